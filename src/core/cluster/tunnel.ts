import { Duplex } from "node:stream";

/** Bytes that may be on their way or unread. Redis drops a subscriber that falls megabytes behind. */
const WINDOW = 512 * 1024;
const MAX_PIECE = 64 * 1024;

export const PACKET = { open: 0, data: 1, credit: 2, end: 3, reset: 4 } as const;

export interface Packet {
  kind: number;
  /** Counts from 0 in each direction. */
  number: number;
  payload: Buffer;
}

/**
 * A byte stream between two nodes, made of published messages. Redis may lose those, so they are numbered,
 * and a gap breaks the tunnel as a fault breaks a TCP connection: the client resumes again.
 */
export class Tunnel extends Duplex {
  /** The client's, for the node that serves the tunnel as if it were the client's own connection. */
  readonly remoteAddress: string;
  heardAt = performance.now();
  readonly #publish: (packet: Packet) => Promise<unknown>;
  #sent = 0;
  #received = 0;
  #room = WINDOW;
  #owedCredit = 0;
  #unsent: { bytes: Buffer; done: () => void } | undefined;

  constructor(remoteAddress: string, publish: (packet: Packet) => Promise<unknown>) {
    super();
    this.remoteAddress = remoteAddress;
    this.#publish = publish;
    // Whoever uses the tunnel sees it close. Until someone does, a fault must not end the process.
    this.on("error", () => {});
  }

  send(kind: number, payload: Buffer = Buffer.alloc(0)): void {
    this.#publish({ kind, number: this.#sent++, payload }).catch((error: Error) => this.destroy(error));
  }

  receive({ kind, number, payload }: Packet): void {
    this.heardAt = performance.now();
    if (number !== this.#received++) this.destroy(new Error("Redis lost a part of the stream."));
    else if (kind === PACKET.data) {
      this.#owedCredit += payload.length;
      if (this.push(payload)) this.#creditIfDue();
    } else if (kind === PACKET.credit) {
      this.#room += payload.readUInt32BE();
      this.#flush();
    } else if (kind === PACKET.end) this.push(null);
    else if (kind === PACKET.reset) this.#endAfterReading();
  }

  /** Also sent at intervals with nothing to give, to show that this end is alive. */
  credit(bytes = 0): void {
    const payload = Buffer.alloc(4);
    payload.writeUInt32BE(bytes);
    this.send(PACKET.credit, payload);
  }

  override _read(): void {
    this.#creditIfDue();
  }

  override _write(bytes: Buffer, _encoding: string, done: () => void): void {
    this.#unsent = { bytes, done };
    this.#flush();
  }

  override _writev(chunks: { chunk: Buffer }[], done: () => void): void {
    this._write(Buffer.concat(chunks.map(({ chunk }) => chunk)), "", done);
  }

  override _final(done: () => void): void {
    this.send(PACKET.end);
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.send(PACKET.reset);
    done(error);
  }

  #creditIfDue(): void {
    if (this.#owedCredit < MAX_PIECE) return;
    this.credit(this.#owedCredit);
    this.#owedCredit = 0;
  }

  #flush(): void {
    const unsent = this.#unsent;
    if (!unsent) return;
    while (unsent.bytes.length > 0 && this.#room > 0) {
      const piece = unsent.bytes.subarray(0, MAX_PIECE);
      unsent.bytes = unsent.bytes.subarray(piece.length);
      this.#room -= piece.length;
      this.send(PACKET.data, piece);
    }
    if (unsent.bytes.length > 0) return;
    this.#unsent = undefined;
    unsent.done();
  }

  /** The other end has closed. Data that it sent before is still delivered. */
  #endAfterReading(): void {
    if (this.readableEnded) this.destroy();
    else this.once("end", () => this.destroy()).push(null);
  }
}
