import { Packr } from "msgpackr";
import { MSGPACK_PROTOCOL } from "../../protocol/constants.ts";
import type { Encoding } from "./types.ts";

// Records are msgpackr's own extension, which decoders in other languages can't read.
const packr = new Packr({ useRecords: false, variableMapSize: true, int64AsType: "number" });

/** Pass it to `connect` as `encoding`, for binary frames. */
export const msgpack: Encoding = {
  subprotocol: MSGPACK_PROTOCOL,
  // By way of JSON, so that a Date or an undefined means the same in both encodings.
  encode: (frame) => packr.pack(JSON.parse(JSON.stringify(frame))) as Uint8Array<ArrayBuffer>,
  decode: (data) => packr.unpack(new Uint8Array(data as ArrayBuffer)),
};
