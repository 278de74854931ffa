import { isUtf8 } from "node:buffer";
import { FINAL, LENGTH_16, LENGTH_64, MASKED, OPCODE } from "./frames.ts";

const RESERVED_BITS = 0x70;
const MAX_CONTROL_BYTES = 125;
const MAX_HEADER_BYTES = 10;
/** Of one frame or message. The limit on bytes alone would let endless empty fragments fill the memory. */
const MAX_PIECES = 256 * 1024;

class BrokenFrames extends Error {
  readonly code: "WS_PROTOCOL_ERROR" | "WS_INVALID_UTF8" | "WS_MESSAGE_TOO_LARGE";

  constructor(code: BrokenFrames["code"]) {
    super(code);
    this.code = code;
  }
}

export interface ControlListener {
  /** A ping, a pong or a close. */
  control(opcode: number, payload: Buffer): void;
}

/**
 * Reads a server's frames (RFC 6455, with no extensions). A message that lies whole in one read, as
 * nearly all do, costs one view of that read: no copy, event or stream.
 */
export class FrameReader {
  readonly #maxMessageSize: number;
  readonly #listener: ControlListener;
  /** The start of a frame that is not whole yet, and how many more bytes it needs at least. */
  #partial: Buffer[] | undefined;
  #missing = 0;
  #fragments: { opcode: number; pieces: Buffer[]; size: number } | undefined;
  #closed = false;

  constructor(maxMessageSize: number, listener: ControlListener) {
    this.#maxMessageSize = maxMessageSize;
    this.#listener = listener;
  }

  /**
   * Adds the messages that `read` completes to `messages`, as valid UTF-8. They may share its memory.
   * Throws `BrokenFrames`, after adding those that came before the fault.
   */
  push(read: Buffer, messages: Buffer[]): void {
    const bytes = this.#partial ? this.#complete(this.#partial, read) : read;
    if (!bytes) return;
    for (let start = 0; start < bytes.length && !this.#closed; ) {
      const end = this.#readFrame(bytes, start, messages);
      if (end > bytes.length) {
        this.#partial = [bytes.subarray(start)];
        this.#missing = end - bytes.length;
      }
      start = end;
    }
  }

  #complete(partial: Buffer[], read: Buffer): Buffer | undefined {
    this.#keep(partial, read);
    this.#missing -= read.length;
    if (this.#missing > 0) return undefined;
    this.#partial = undefined;
    return Buffer.concat(partial);
  }

  /** Returns the frame's end. If that is past the bytes, nothing was read, and it may be further still. */
  #readFrame(bytes: Buffer, start: number, messages: Buffer[]): number {
    if (start + 2 > bytes.length) return start + 2;
    const first = bytes[start] ?? 0;
    const second = bytes[start + 1] ?? 0;
    if (first & RESERVED_BITS || second & MASKED) throw new BrokenFrames("WS_PROTOCOL_ERROR");
    const payloadAt = start + (second < LENGTH_16 ? 2 : second < LENGTH_64 ? 4 : MAX_HEADER_BYTES);
    if (payloadAt > bytes.length) return payloadAt;
    const size = second < LENGTH_16 ? second : longSize(bytes, start, second);
    const opcode = first & ~FINAL;
    this.#check(opcode, first >= FINAL, second, size);

    const end = payloadAt + size;
    if (end > bytes.length) return end;
    const payload = bytes.subarray(payloadAt, end);
    if (opcode >= OPCODE.close) {
      this.#closed = opcode === OPCODE.close;
      this.#listener.control(opcode, payload);
    } else if (first >= FINAL && !this.#fragments) {
      messages.push(asText(opcode, payload));
    } else {
      this.#readFragment(opcode, first >= FINAL, payload, messages);
    }
    return end;
  }

  #check(opcode: number, final: boolean, shortSize: number, size: number): void {
    const isControl = opcode >= OPCODE.close;
    const allowed = isControl
      ? opcode <= OPCODE.pong && final && shortSize <= MAX_CONTROL_BYTES
      : opcode <= OPCODE.binary && (opcode === OPCODE.continuation) === (this.#fragments !== undefined);
    if (!allowed) throw new BrokenFrames("WS_PROTOCOL_ERROR");
    if (!isControl && size + (this.#fragments?.size ?? 0) > this.#maxMessageSize) {
      throw new BrokenFrames("WS_MESSAGE_TOO_LARGE");
    }
  }

  #readFragment(opcode: number, final: boolean, payload: Buffer, messages: Buffer[]): void {
    const fragments = this.#fragments ?? { opcode, pieces: [], size: 0 };
    this.#keep(fragments.pieces, payload);
    fragments.size += payload.length;
    this.#fragments = final ? undefined : fragments;
    if (final) messages.push(asText(fragments.opcode, Buffer.concat(fragments.pieces)));
  }

  #keep(pieces: Buffer[], piece: Buffer): void {
    if (pieces.push(piece) > MAX_PIECES) throw new BrokenFrames("WS_MESSAGE_TOO_LARGE");
  }
}

function longSize(bytes: Buffer, start: number, form: number): number {
  if (form === LENGTH_16) return bytes.readUInt16BE(start + 2);
  return bytes.readUInt32BE(start + 2) * 2 ** 32 + bytes.readUInt32BE(start + 6);
}

/** Events go on to the client as text, and it would close its socket on text that is not UTF-8. */
function asText(opcode: number, payload: Buffer): Buffer {
  if (isUtf8(payload)) return payload;
  if (opcode === OPCODE.text) throw new BrokenFrames("WS_INVALID_UTF8");
  return Buffer.from(payload.toString());
}
