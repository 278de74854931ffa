import { microseconds } from "../script.ts";

export const ID_MARK = "#".repeat(16);
export const TIME_MARK = "@".repeat(15);

/** One turn's bytes, rendered once, so that the provider costs far less than any relay. */
export class RenderedTurn {
  /** Where each timed delta's frame starts, and where its time is written. */
  readonly deltas: { start: number; time: number }[] = [];
  readonly #bytes: Buffer;
  readonly #idOffsets: number[] = [];

  constructor(frames: Buffer[]) {
    let start = 0;
    for (const frame of frames) {
      const time = frame.indexOf(TIME_MARK);
      if (time >= 0) this.deltas.push({ start, time: start + time });
      start += frame.length;
    }
    this.#bytes = Buffer.concat(frames);
    for (let at = this.#bytes.indexOf(ID_MARK); at >= 0; at = this.#bytes.indexOf(ID_MARK, at + 1)) {
      this.#idOffsets.push(at);
    }
  }

  /** A copy whose response and item have ids of their own. */
  copy(serial: number): { id: string; bytes: Buffer } {
    const bytes = Buffer.from(this.#bytes);
    const digits = String(serial).padStart(ID_MARK.length, "0");
    for (const offset of this.#idOffsets) bytes.write(digits, offset, "latin1");
    return { id: longId("resp", digits), bytes };
  }
}

export function timeStamp(): string {
  return String(microseconds()).padStart(TIME_MARK.length, "0");
}

export function longId(prefix: string, digits: string): string {
  return `${prefix}_0a63f40a2632b74300699f8819a5e08196${digits}`;
}
