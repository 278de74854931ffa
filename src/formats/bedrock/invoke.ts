import { asObject, asString, type JsonObject, parseObject } from "../../support/json.ts";
import { readBedrockError } from "./report.ts";

/** Anthropic's type for a fault of this status. Any other is an `api_error`. */
const ERROR_TYPES: ReadonlyMap<number, string> = new Map([
  [400, "invalid_request_error"],
  [429, "rate_limit_error"],
  [503, "overloaded_error"],
]);

/** A Messages request as InvokeModel takes it: the route says whether it streams, and betas are a field. */
export function toInvokeBody(body: JsonObject, betas: readonly string[]): JsonObject {
  return { ...(betas.length > 0 && { anthropic_beta: betas }), ...body, stream: undefined };
}

/** The Messages event that an event of InvokeModel's stream holds, or the one that stands for its exception. */
export function fromInvokeEvent(bytes: Buffer): Buffer[] {
  const [type, given] = Object.entries(parseObject(bytes) ?? {})[0] ?? [];
  const payload = asObject(given) ?? {};
  if (!type) throw new Error("The event is not JSON.");
  if (type === "chunk") return [Buffer.from(asString(payload.bytes) ?? "", "base64")];
  if (!type.endsWith("Exception")) return [];
  const { status, message } = readBedrockError({ __type: type, ...payload });
  const error = { type: ERROR_TYPES.get(status) ?? "api_error", message };
  return [Buffer.from(JSON.stringify({ type: "error", error }))];
}
