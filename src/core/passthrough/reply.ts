import { WARNINGS_FIELD } from "../../formats/bridge/warnings.ts";
import { asObjects, type JsonObject } from "../../support/json.ts";
import type { ClientReply } from "../http/client-reply.ts";

/** Proxies commonly refuse a reply whose headers pass 4 KB. */
const LONGEST_WARNINGS_HEADER = 2000;

/** What became of each setting that did not reach the provider as given. `fields` is like a response object. */
export function warningsIn(fields: JsonObject, ignored: readonly string[] = []): Map<string, unknown> {
  const warnings = new Map<string, unknown>(ignored.map((param) => [param, "ignored"]));
  for (const { param, action } of asObjects(fields[WARNINGS_FIELD])) warnings.set(String(param), action);
  return warnings;
}

/** Sends the warnings in a header, because the body may be the provider's own bytes. */
export function showWarnings(reply: ClientReply, warnings: ReadonlyMap<string, unknown>): void {
  const list = [...warnings].map(([param, action]) => `${param.replace(/[^\w.[\]-]/g, "_")}=${action}`);
  if (list.length > 0)
    reply.headers["x-gateway-warnings"] = list.join(", ").slice(0, LONGEST_WARNINGS_HEADER);
}
