import type { IncomingMessage } from "node:http";
import { asObject, asString, type JsonObject, parseObject } from "../../../support/json.ts";
import { TurnFailure } from "../plan.ts";

export const MAX_EVENT_BYTES = 64 * 1024 ** 2;
const MAX_REFUSAL_CHARACTERS = 64 * 1024;

export interface Listener {
  event(data: Buffer): void;
  /** May also be called after the response's last event, when the connection ends. */
  fail(failure: TurnFailure): void;
}

/** One session's connection, which opens when it is needed. It carries one response at a time. */
export interface Channel {
  send(request: JsonObject, listener: Listener): void;
  /** Drops the connection. The next request opens another. */
  close(): void;
}

/** From an error body, an `error` event or a failed response. */
export function failureIn(holder: JsonObject | undefined, fallbackCode: string): TurnFailure {
  const error = asObject(holder?.error) ?? holder;
  return new TurnFailure(asString(error?.code) || fallbackCode, asString(error?.message) ?? "");
}

export function networkFailure(error: NodeJS.ErrnoException): TurnFailure {
  return new TurnFailure(error.code ?? "connection_failed", error.message);
}

export async function refusalIn(reply: IncomingMessage): Promise<TurnFailure> {
  let text = "";
  try {
    for await (const piece of reply.setEncoding("utf8")) {
      text += piece;
      if (text.length > MAX_REFUSAL_CHARACTERS) break;
    }
  } catch {
    // The status is still worth reporting.
  }
  return failureIn(parseObject(text), `http_${reply.statusCode}`);
}
