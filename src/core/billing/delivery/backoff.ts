import { Refusal } from "./destination.ts";

const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 600_000;
/** Nothing is put off for this long, unless by a clock that ran ahead and has been set back. */
export const IMPOSSIBLE_WAIT_MS = 2 * LONGEST_RETRY_MS;
/** High, because a run of bills that a wallet cannot place looks just like an outage. */
const FAILURES_THAT_MEAN_DOWN = 64;
const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 10_000;

/** How long a message waits after its nth failure. It is retried for ever. */
export function retryDelay(failures: number): number {
  const delay = Math.min(FIRST_RETRY_MS * 2 ** (failures - 1), LONGEST_RETRY_MS);
  return Math.round(delay * (0.75 + Math.random() / 4));
}

/** Slows the attempts at a destination that is down, which also keeps its backlog in the ledger. */
export class Breaker {
  #pausedUntil = 0;
  #failures = 0;
  #pause = 0;

  get pausedUntil(): number {
    return this.#pausedUntil > Date.now() + IMPOSSIBLE_WAIT_MS ? 0 : this.#pausedUntil;
  }

  /** True if the destination was down until now. */
  succeeded(): boolean {
    const wasDown = this.#pause > 0;
    if (wasDown) this.reset();
    this.#failures = 0;
    return wasDown;
  }

  failed(error: unknown, firstAttempt: boolean): void {
    const now = Date.now();
    if (error instanceof Refusal) {
      if (error.isAboutMessage) return;
      this.#pausedUntil = Math.max(this.pausedUntil, now + Math.min(error.retryAfterMs, LONGEST_RETRY_MS));
    }
    // One message that keeps failing does not show that the destination is down.
    if (firstAttempt) this.#failures += 1;
    const down = this.#failures >= FAILURES_THAT_MEAN_DOWN;
    if (!down || now < this.pausedUntil) return;
    this.#pause = Math.min(this.#pause * 2 || FIRST_PAUSE_MS, LONGEST_PAUSE_MS);
    this.#pausedUntil = now + this.#pause;
  }

  reset(): void {
    this.#pausedUntil = 0;
    this.#failures = 0;
    this.#pause = 0;
  }
}
