/**
 * Gathers small writes, and copies them once, into a buffer of just their size. A buffer that grew would take
 * several times that, and memory outside the heap is what sets off the collector's dearest work.
 */
export class ByteBatch {
  #pieces: (Buffer | number)[] = [];
  #size = 0;

  addByte(byte: number): void {
    this.#pieces.push(byte);
    this.#size++;
  }

  /** `bytes` must stay as they are until `take`. */
  add(bytes: Buffer): void {
    this.#pieces.push(bytes);
    this.#size += bytes.length;
  }

  /** All that was added, or undefined if nothing was. The batch starts again. */
  take(): Buffer | undefined {
    if (this.#size === 0) return undefined;
    const taken = Buffer.allocUnsafe(this.#size);
    let at = 0;
    for (const piece of this.#pieces) {
      if (typeof piece === "number") {
        taken[at++] = piece;
      } else {
        taken.set(piece, at);
        at += piece.length;
      }
    }
    this.#pieces = [];
    this.#size = 0;
    return taken;
  }
}
