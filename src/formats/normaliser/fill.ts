import type { JsonObject } from "../../support/json.ts";

/** `fields` with each default that it lacks. Its own keys keep their order, so `type` stays first. */
export function fill(fields: JsonObject, defaults: JsonObject): JsonObject {
  const filled = { ...fields };
  for (const [name, value] of Object.entries(defaults)) filled[name] ??= value;
  return filled;
}

/** A sum of what the provider reported is no invention; a count that it left out would be. */
export function withTotal(usage: JsonObject, input: string, output: string): JsonObject {
  const [read, written] = [usage[input], usage[output]];
  if (typeof read !== "number" || typeof written !== "number") return usage;
  return fill(usage, { total_tokens: read + written });
}
