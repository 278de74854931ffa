const NOTHING = Buffer.alloc(0);
const GROWTH = 4;

/** Gathers small writes in one buffer. A lone write takes only its own size, and an idle batch nothing. */
export class ByteBatch {
  #bytes = NOTHING;
  #size = 0;

  /** Call before adding this many more bytes. */
  reserve(more: number): void {
    const needed = this.#size + more;
    if (needed <= this.#bytes.length) return;
    const larger = Buffer.allocUnsafe(Math.max(needed, GROWTH * this.#size));
    if (this.#size > 0) this.#bytes.copy(larger, 0, 0, this.#size);
    this.#bytes = larger;
  }

  addByte(byte: number): void {
    this.#bytes[this.#size++] = byte;
  }

  add(data: Buffer | string): void {
    if (typeof data === "string") {
      this.#size += this.#bytes.write(data, this.#size);
    } else {
      this.#bytes.set(data, this.#size);
      this.#size += data.length;
    }
  }

  /** All that was added, or undefined if nothing was. The batch starts again. */
  take(): Buffer | undefined {
    if (this.#size === 0) return undefined;
    const taken = this.#size === this.#bytes.length ? this.#bytes : this.#bytes.subarray(0, this.#size);
    this.#bytes = NOTHING;
    this.#size = 0;
    return taken;
  }
}
