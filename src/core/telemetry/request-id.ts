import type { Headers } from "../../server/types.ts";
import { newId } from "../../support/ids.ts";

export const REQUEST_ID = "x-request-id";
const USABLE = /^[\x21-\x7e]{1,200}$/;

/** Gives a request an id unless it has a usable one. Logs, spans and providers read it from `headers`. */
export function ensureRequestId(headers: Headers): Record<string, string> {
  const given = headers[REQUEST_ID];
  const header = { [REQUEST_ID]: given !== undefined && USABLE.test(given) ? given : newId("req") };
  Object.assign(headers, header);
  return header;
}
