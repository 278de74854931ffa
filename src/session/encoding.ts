import { JSON_PROTOCOL, MSGPACK_PROTOCOL } from "../../protocol/constants.ts";
import { MAX_NESTING, parseClientJson } from "../support/client-json.ts";
import { type ApiError, gatewayError, toApiError } from "../support/errors.ts";
import { isObject, type JsonObject } from "../support/json.ts";

const ESCAPED_SURROGATE = /\\ud[89a-f]/i;

export interface Encoding {
  readonly protocol: string;
  readonly binary: boolean;
  /** Takes an event as JSON. The result shares no memory with it. */
  encode(event: Buffer | string): Buffer;
  decode(data: Buffer, binary: boolean): JsonObject | ApiError;
}

export const JSON_ENCODING: Encoding = {
  protocol: JSON_PROTOCOL,
  binary: false,
  encode: (event) => Buffer.from(event),
  decode(data, binary) {
    if (binary) return gatewayError("invalid_event", "Binary frames are not accepted: send JSON as text.");
    try {
      return parseClientJson(data);
    } catch (error) {
      return toApiError(error);
    }
  },
};

/** Plain MessagePack, with none of `msgpackr`'s own extensions, so that any language can read it. */
export async function loadMsgpackEncoding(maxMessageSize: number): Promise<Encoding> {
  const { Packr } = await import("msgpackr");
  const packr = new Packr({
    useRecords: false,
    variableMapSize: true,
    mapsAsObjects: true,
    int64AsType: "number",
    structuredClone: false,
  });
  return {
    protocol: MSGPACK_PROTOCOL,
    binary: true,
    encode: (event) => Buffer.from(packr.pack(parseOrDescribe(event))),
    decode(data, binary) {
      if (!binary) return gatewayError("invalid_event", "This socket takes MessagePack, in binary frames.");
      try {
        // A copy, because decoded values can point into the listener's buffer.
        const frame: unknown = packr.unpack(Buffer.from(data));
        if (isObject(frame) && spend(frame, maxMessageSize, MAX_NESTING) >= 0) return frame;
      } catch {
        // The decoder's message may quote the frame, so the same error serves for every fault.
      }
      return gatewayError("invalid_json", "Expected one MessagePack map that holds only what JSON can.");
    },
  };
}

/** Deltas arrive unparsed, so a provider's broken one shows only here. */
function parseOrDescribe(event: Buffer | string): unknown {
  const text = event.toString();
  try {
    return JSON.parse(text, ESCAPED_SURROGATE.test(text) ? asUtf8 : undefined);
  } catch {
    return { type: "turnwire:unreadable", text };
  }
}

/** JSON can hold half a surrogate pair. A MessagePack string cannot, and strict decoders refuse the frame. */
function asUtf8(_key: string, value: unknown): unknown {
  return typeof value === "string" ? Buffer.from(value).toString() : value;
}

/** What is left of `budget` after `value`. Negative if it is too large, too deep, or not plain data. */
function spend(value: unknown, budget: number, levels: number): number {
  if (typeof value === "string") return budget - value.length - 1;
  // `msgpackr` packs a field that is `undefined`, which JSON then leaves out.
  if (value === null || value === undefined || typeof value === "boolean" || Number.isFinite(value))
    return budget - 1;
  if (typeof value !== "object") return -1;
  const isList = Array.isArray(value);
  if (levels === 0 || (!isList && Object.getPrototypeOf(value) !== Object.prototype)) return -1;
  let left = budget - 1;
  for (const inner of isList ? value : Object.entries(value).flat()) {
    if (left < 0) break;
    left = spend(inner, left, levels - 1);
  }
  return left;
}
