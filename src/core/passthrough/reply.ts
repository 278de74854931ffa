import type { Bill } from "../../../protocol/bill.ts";
import { WARNINGS_FIELD } from "../../formats/bridge/warnings.ts";
import type { OwnError, WireEvent } from "../../formats/client/types.ts";
import type { ApiError } from "../../support/errors.ts";
import { asObjects, type JsonObject } from "../../support/json.ts";

/** Proxies commonly refuse a reply whose headers pass 4 KB. */
const LONGEST_WARNINGS_HEADER = 2000;

/** The HTTP reply to a Chat, Completions or Messages client. One of the last three methods ends it. */
export interface ClientReply {
  readonly streams: boolean;
  /** Sent when the reply starts. */
  readonly headers: Record<string, string>;
  /** All that `writes` sends leaves in one write. */
  cork(writes: () => void): void;
  event(event: WireEvent): void;
  /** Events that are framed already. */
  frames(frames: string): void;
  endStream(): void;
  whole(json: Buffer | string, bill: Bill | undefined): void;
  fail(error: ApiError, bill: Bill | undefined, own?: OwnError): void;
}

/** What became of each setting that did not reach the provider as given. `fields` is like a response object. */
export function warningsIn(fields: JsonObject, ignored: readonly string[] = []): Map<string, unknown> {
  const warnings = new Map<string, unknown>(ignored.map((param) => [param, "ignored"]));
  for (const { param, action } of asObjects(fields[WARNINGS_FIELD])) warnings.set(String(param), action);
  return warnings;
}

/** They go in a header, because the body may be the provider's own bytes. */
export function showWarnings(reply: ClientReply, warnings: ReadonlyMap<string, unknown>): void {
  const list = [...warnings].map(([param, action]) => `${param.replace(/[^\w.[\]-]/g, "_")}=${action}`);
  if (list.length > 0)
    reply.headers["x-gateway-warnings"] = list.join(", ").slice(0, LONGEST_WARNINGS_HEADER);
}
