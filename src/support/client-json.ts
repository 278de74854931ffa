import { bytesToText } from "./bytes-to-text.ts";
import { gatewayError, messageOf } from "./errors.ts";
import { type JsonObject, parseObject } from "./json.ts";
import { measureJson } from "./json-bounds.ts";

/** The text of a client's frame or body, or a 400. */
export function decodeClientJson(bytes: Buffer, contentType?: string): string {
  try {
    return bytesToText(bytes, contentType);
  } catch (error) {
    throw gatewayError("invalid_json", `The JSON ${messageOf(error)}. Send it as UTF-8.`);
  }
}

/** Parses a client's frame or body, or throws a 400. */
export function parseClientJson(json: Buffer | string, contentType?: string): JsonObject {
  const text = typeof json === "string" ? json : decodeClientJson(json, contentType);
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
