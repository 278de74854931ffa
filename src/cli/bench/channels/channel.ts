import type { IncomingMessage } from "node:http";
import http from "node:http";
import https from "node:https";
import { WebSocket } from "ws";
import { SseReader } from "../../../formats/sse.ts";
import { asObject, asString, type JsonObject, parseObject } from "../../../support/json.ts";
import { type Endpoint, TurnFailure } from "../plan.ts";

const MAX_EVENT_BYTES = 64 * 1024 ** 2;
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

function networkFailure(error: NodeJS.ErrnoException): TurnFailure {
  return new TurnFailure(error.code ?? "connection_failed", error.message);
}

async function refusalIn(reply: IncomingMessage): Promise<TurnFailure> {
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

export class SocketChannel implements Channel {
  readonly #endpoint: Endpoint;
  #socket: WebSocket | undefined;
  #listener: Listener | undefined;

  constructor(endpoint: Endpoint) {
    this.#endpoint = endpoint;
  }

  send(request: JsonObject, listener: Listener): void {
    this.#listener = listener;
    const message = JSON.stringify({ type: "response.create", ...request });
    // A socket that closed between turns fails the next one, whose chain may have gone with it.
    if (!this.#socket) this.#socket = this.#open(message);
    else if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(message);
    else listener.fail(new TurnFailure("socket_closed", "The socket closed between turns."));
  }

  close(): void {
    const socket = this.#socket;
    this.#socket = undefined;
    if (socket?.readyState === WebSocket.OPEN) socket.close(1000);
    socket?.terminate();
  }

  #open(firstMessage: string): WebSocket {
    const { url, headers } = this.#endpoint;
    const socket = new WebSocket(url, { headers, perMessageDeflate: false, maxPayload: MAX_EVENT_BYTES });
    const listener = (): Listener | undefined => (this.#socket === socket ? this.#listener : undefined);
    socket.once("open", () => socket.send(firstMessage));
    socket.once("unexpected-response", async (_, reply) => {
      const refusal = await refusalIn(reply);
      listener()?.fail(refusal);
    });
    socket.on("message", (data: Buffer) => listener()?.event(data));
    socket.on("error", (error) => listener()?.fail(networkFailure(error)));
    socket.on("close", (code) => {
      listener()?.fail(new TurnFailure("socket_closed", `The socket closed with code ${code}.`));
    });
    return socket;
  }
}

export class SseChannel implements Channel {
  readonly #endpoint: Endpoint;
  #agent: http.Agent | undefined;

  constructor(endpoint: Endpoint) {
    this.#endpoint = endpoint;
  }

  send(request: JsonObject, listener: Listener): void {
    const { url } = this.#endpoint;
    const client = url.startsWith("https:") ? https : http;
    const headers = { "content-type": "application/json", ...this.#endpoint.headers };
    this.#agent ??= new client.Agent({ keepAlive: true, maxSockets: 1 });
    client
      .request(url, { method: "POST", headers, agent: this.#agent }, async (reply) => {
        if (reply.statusCode === 200) readEvents(reply, listener);
        else listener.fail(await refusalIn(reply));
      })
      .on("error", (error) => listener.fail(networkFailure(error)))
      .end(JSON.stringify({ ...request, stream: true }));
  }

  close(): void {
    this.#agent?.destroy();
    this.#agent = undefined;
  }
}

function readEvents(reply: IncomingMessage, listener: Listener): void {
  const reader = new SseReader(MAX_EVENT_BYTES);
  const read = (chunk?: Buffer): void => {
    try {
      for (const event of chunk ? reader.push(chunk) : reader.flush()) listener.event(event);
    } catch {
      listener.fail(new TurnFailure("invalid_event", "An event is too large."));
    }
  };
  reply.on("data", read).on("end", read);
  reply.on("close", () => listener.fail(new TurnFailure("stream_cut", "The stream had no last event.")));
}
