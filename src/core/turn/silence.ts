/** Models that stream leave shorter gaps between their tokens. */
const LONG_GAP_MS = 200;

/** How long a provider sent nothing during one call, which is when a model reasons unseen. */
export class Silence {
  #longest = 0;
  #longGaps = 0;

  /** The long gaps together, or if there were none, the longest. */
  get ms(): number {
    return Math.max(this.#longest, this.#longGaps);
  }

  addGap(ms: number): void {
    if (ms > this.#longest) this.#longest = ms;
    if (ms >= LONG_GAP_MS) this.#longGaps += ms;
  }
}
