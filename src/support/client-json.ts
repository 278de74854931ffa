import { gatewayError } from "./errors.ts";
import { type JsonObject, parseObject } from "./json.ts";

/** Far above any real schema, and far below the depth at which `JSON.stringify` overflows the stack. */
export const MAX_NESTING = 200;

/** Parses a client's frame or body, or throws a 400. */
export function parseClientJson(bytes: Buffer): JsonObject {
  const hasBom = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
  const value = parseObject(bytes.toString("utf8", hasBom ? 3 : 0));
  if (!value) throw gatewayError("invalid_json", "Expected one valid JSON object.");
  if (nestsPast(value, MAX_NESTING)) {
    throw gatewayError("invalid_json", `The JSON nests deeper than ${MAX_NESTING} levels.`);
  }
  return value;
}

function nestsPast(value: unknown, levels: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  if (levels === 0) return true;
  for (const inner of Array.isArray(value) ? value : Object.values(value)) {
    if (nestsPast(inner, levels - 1)) return true;
  }
  return false;
}
