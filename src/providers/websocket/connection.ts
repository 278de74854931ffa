import type { Socket } from "node:net";
import { type ControlListener, FrameReader } from "./frame-reader.ts";
import { clientFrame, OPCODE } from "./frames.ts";
import { type Dial, type HandshakeFailure, type HandshakeListener, shakeHands } from "./handshake.ts";

const [NORMAL_CLOSE, NO_CODE, CUT] = [1000, 1005, 1006];
const NOTHING = Buffer.alloc(0);

export type SocketLoss = HandshakeFailure | { kind: "closed"; code: number; cause: unknown };

/** Nothing is called after `lost`, nor after the connection's `close`. */
export interface ConnectionListener {
  opened(): void;
  /** The messages of one read. None means that the provider sent only a sign of life. */
  received(messages: Buffer[]): void;
  lost(loss: SocketLoss): void;
}

/** A WebSocket client that hands over all the messages of a read at once, so they can leave in one write. */
export class UpstreamWebSocket implements ControlListener, HandshakeListener {
  readonly #frames: FrameReader;
  #listener: ConnectionListener | undefined;
  #cancelHandshake: (() => void) | undefined;
  #socket: Socket | undefined;
  #closeCode: number | undefined;

  constructor({ maxMessageSize, ...dial }: Dial & { maxMessageSize: number }, listener: ConnectionListener) {
    this.#listener = listener;
    this.#frames = new FrameReader(maxMessageSize, this);
    this.#cancelHandshake = shakeHands(dial, this);
  }

  get buffered(): number {
    return this.#socket?.writableLength ?? 0;
  }

  get paused(): boolean {
    return this.#socket?.isPaused() ?? false;
  }

  send(text: Buffer): void {
    this.#write(OPCODE.text, text);
  }

  ping(): void {
    this.#write(OPCODE.ping, NOTHING);
  }

  pause(): void {
    this.#socket?.pause();
  }

  resume(): void {
    if (this.paused) this.#socket?.resume();
  }

  /** Says goodbye, and does not wait for the answer. */
  close(): void {
    this.#listener = undefined;
    this.#write(OPCODE.close, Buffer.from([NORMAL_CLOSE >> 8, NORMAL_CLOSE & 0xff]));
    this.#cancelHandshake?.();
    this.#socket?.destroy();
    this.#cancelHandshake = this.#socket = undefined;
  }

  control(opcode: number, payload: Buffer): void {
    if (opcode === OPCODE.close) this.#closeCode = payload.length >= 2 ? payload.readUInt16BE(0) : NO_CODE;
    // A peer that pings and never reads must not grow the queue without end.
    else if (opcode === OPCODE.ping && !this.#socket?.writableNeedDrain) this.#write(OPCODE.pong, payload);
  }

  // The handshake's side.

  upgraded(socket: Socket): void {
    this.#cancelHandshake = undefined;
    this.#socket = socket;
    const cut = (cause?: unknown): void => this.#lose({ kind: "closed", code: CUT, cause });
    socket.on("error", cut).on("end", cut).on("close", cut);
    this.#listener?.opened();
  }

  failed(failure: HandshakeFailure): void {
    this.#lose(failure);
  }

  read(read: Buffer): void {
    const messages: Buffer[] = [];
    let cause: unknown;
    try {
      this.#frames.push(read, messages);
    } catch (broken) {
      cause = broken;
    }
    this.#listener?.received(messages);
    if (cause || this.#closeCode !== undefined)
      this.#lose({ kind: "closed", code: this.#closeCode ?? CUT, cause });
  }

  #write(opcode: number, payload: Buffer): void {
    if (this.#socket?.writable) this.#socket.write(clientFrame(opcode, payload));
  }

  #lose(loss: SocketLoss): void {
    const listener = this.#listener;
    this.close();
    listener?.lost(loss);
  }
}
