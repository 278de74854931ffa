import { crc32 } from "node:zlib";

const [PRELUDE_BYTES, CHECKSUM_BYTES, STRING_HEADER] = [12, 4, 7];

const EXCEPTIONS: Record<number, string> = {
  400: "validationException",
  429: "throttlingException",
  503: "serviceUnavailableException",
};

/** The type of the message that reports a fault of this status in mid-stream. */
export function exceptionFor(status: number): string {
  return EXCEPTIONS[status] ?? "internalServerException";
}

/** One message of `application/vnd.amazon.eventstream`. */
export function eventStreamMessage(kind: "event" | "exception", type: string, json: string): Buffer {
  const fields = { [`:${kind}-type`]: type, ":content-type": "application/json", ":message-type": kind };
  const headers = Buffer.concat(
    Object.entries(fields).flatMap(([name, value]) => [
      Buffer.from([name.length]),
      Buffer.from(name),
      Buffer.from([STRING_HEADER, value.length >> 8, value.length & 0xff]),
      Buffer.from(value),
    ]),
  );
  const message = Buffer.concat([
    Buffer.alloc(PRELUDE_BYTES),
    headers,
    Buffer.from(json),
    Buffer.alloc(CHECKSUM_BYTES),
  ]);
  message.writeUInt32BE(message.length, 0);
  message.writeUInt32BE(headers.length, 4);
  message.writeUInt32BE(crc32(message.subarray(0, 8)), 8);
  message.writeUInt32BE(crc32(message.subarray(0, -CHECKSUM_BYTES)), message.length - CHECKSUM_BYTES);
  return message;
}
