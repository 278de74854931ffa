import { gatewayError } from "./errors.ts";
import { type JsonObject, parseObject } from "./json.ts";
import { measureJson } from "./json-bounds.ts";

/** Parses a client's frame or body, or throws a 400. */
export function parseClientJson(bytes: Buffer): JsonObject {
  const hasBom = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
  const text = bytes.toString("utf8", hasBom ? 3 : 0);
  const { excess } = measureJson(text);
  if (excess) throw gatewayError("invalid_json", `The JSON ${excess}.`);
  const value = parseObject(text);
  if (!value) throw gatewayError("invalid_json", "Expected one valid JSON object.");
  return value;
}

/** For JSON that a client sends inside a string. Past the limits of a request, it counts as none. */
export function parseEmbeddedJson(json: string | Buffer): JsonObject | undefined {
  const text = json.toString();
  return measureJson(text).excess ? undefined : parseObject(text);
}
