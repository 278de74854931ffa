const MAX_EVENTS = 5000;
const WINDOW_MS = 10_000;

/**
 * Counts frames that cost the gateway much more than their sender. One read of a socket can hold 80,000,
 * and nobody else is served until all are answered.
 */
export class FloodMeter {
  #count = 0;
  #windowEnd = 0;

  /** Counts one. True if that is too many. */
  overflows(): boolean {
    const now = performance.now();
    if (now > this.#windowEnd) {
      this.#count = 0;
      this.#windowEnd = now + WINDOW_MS;
    }
    return ++this.#count > MAX_EVENTS;
  }
}
