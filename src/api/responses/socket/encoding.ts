import { JSON_PROTOCOL, MAX_NESTING, MSGPACK_PROTOCOL } from "../../../../protocol/constants.ts";
import { parseClientJson } from "../../../support/client-json.ts";
import { type ApiError, gatewayError, toApiError } from "../../../support/errors.ts";
import { isObject, type JsonObject } from "../../../support/json.ts";
import { isPlainAndBounded } from "./msgpack-bounds.ts";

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
export async function loadMsgpackEncoding(): Promise<Encoding> {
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
        const frame: unknown = isPlainAndBounded(data) && packr.unpack(Buffer.from(data));
        if (isObject(frame) && fitsJson(frame, MAX_NESTING)) return frame;
      } catch {
        // The decoder's message may quote the frame, so the same error serves for every fault.
      }
      return gatewayError(
        "invalid_json",
        "Expected one MessagePack map that holds only what JSON can, within its limits.",
      );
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

/** False if `value` nests too deep, or holds a number that JSON has no way to write. */
function fitsJson(value: unknown, levels: number): boolean {
  if (typeof value === "number") return Number.isFinite(value);
  if (typeof value !== "object" || value === null) return true;
  return levels > 0 && Object.values(value).every((inner) => fitsJson(inner, levels - 1));
}
