import { randomInt } from "node:crypto";

export const OPCODE = { continuation: 0, text: 1, binary: 2, close: 8, ping: 9, pong: 10 } as const;
export const FINAL = 0x80;
export const MASKED = 0x80;
/** In place of a size, these say that it follows in 2 or 8 bytes. */
export const [LENGTH_16, LENGTH_64] = [126, 127];
const MASK_BYTES = 4;

/** A whole message as a client must send it: masked, with a key that cannot be predicted. */
export function clientFrame(opcode: number, payload: Buffer): Buffer {
  const size = payload.length;
  const maskAt = size < LENGTH_16 ? 2 : size < 65_536 ? 4 : 10;
  const frame = Buffer.allocUnsafe(maskAt + MASK_BYTES + size);
  frame[0] = FINAL | opcode;
  frame[1] = MASKED | (maskAt === 2 ? size : maskAt === 4 ? LENGTH_16 : LENGTH_64);
  if (maskAt === 4) frame.writeUInt16BE(size, 2);
  if (maskAt === 10) frame.writeBigUInt64BE(BigInt(size), 2);
  frame.set(payload, maskAt + MASK_BYTES);

  // Four bytes at a time, as a request can be megabytes.
  const view = new DataView(frame.buffer, frame.byteOffset + maskAt, MASK_BYTES + size);
  const mask = randomInt(2 ** 32) | 0;
  view.setInt32(0, mask, true);
  const end = MASK_BYTES + size;
  let at = MASK_BYTES;
  for (; at + 4 <= end; at += 4) view.setInt32(at, view.getInt32(at, true) ^ mask, true);
  for (; at < end; at++) view.setUint8(at, view.getUint8(at) ^ view.getUint8(at % MASK_BYTES));
  return frame;
}
