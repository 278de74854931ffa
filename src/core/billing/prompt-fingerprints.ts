import type { JsonObject } from "../../support/json.ts";

/** Clients move their cache markers with each request, and turn a string into a typed part to do so. */
const IGNORED_FIELDS = new Set(["cache_control", "type"]);
/** Hashing every character would cost an agent's request a millisecond, and this only steers an estimate. */
const SAMPLES_PER_TEXT = 16;
const FNV_PRIME = 16_777_619;

/**
 * A fingerprint of the prompt up to each of its last `count` messages, the whole prompt's last. A request that
 * resends an earlier one with more messages has that one's fingerprint among its own. It reads any client format.
 */
export function promptFingerprints(request: JsonObject, count: number): string[] {
  let hash = 0;
  let length = 0;
  const add = (value: unknown): void => {
    if (typeof value === "string") {
      length += value.length;
      const step = Math.ceil(value.length / SAMPLES_PER_TEXT);
      for (let at = value.length - 1; at >= 0; at -= step)
        hash = Math.imul(hash ^ value.charCodeAt(at), FNV_PRIME);
    } else if (Array.isArray(value)) {
      for (const element of value) add(element);
    } else if (typeof value === "object" && value !== null) {
      for (const field in value) if (!IGNORED_FIELDS.has(field)) add((value as JsonObject)[field]);
    }
  };
  add([request.model, request.instructions, request.system, request.tools]);
  const given = request.input ?? request.messages ?? request.prompt;
  const messages = Array.isArray(given) ? given : [given];
  const fingerprints: string[] = [];
  for (const [index, message] of messages.entries()) {
    add(message);
    if (index >= messages.length - count) fingerprints.push(`${length}:${hash}`);
  }
  return fingerprints;
}
