import { JSON_PROTOCOL, MSGPACK_PROTOCOL } from "../../protocol/constants.ts";
import { MAX_NESTING, parseClientJson } from "../support/client-json.ts";
import { type ApiError, gatewayError, toApiError } from "../support/errors.ts";
import { isObject, type JsonObject } from "../support/json.ts";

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
  try {
    return JSON.parse(event.toString());
  } catch {
    return { type: "turnwire:unreadable", text: event.toString() };
  }
}

/** What is left of `budget` after `value`. Negative if it is too large, too deep, or not plain data. */
function spend(value: unknown, budget: number, levels: number): number {
  if (typeof value === "string") return budget - value.length - 1;
  if (typeof value !== "object" || value === null) return typeof value === "bigint" ? -1 : budget - 1;
  const isList = Array.isArray(value);
  if (levels === 0 || (!isList && Object.getPrototypeOf(value) !== Object.prototype)) return -1;
  let left = budget - 1;
  for (const inner of isList ? value : Object.entries(value).flat()) {
    if (left < 0) break;
    left = spend(inner, left, levels - 1);
  }
  return left;
}
