import type { Logger } from "../../support/logger.ts";

const RETRY_INTERVAL_MS = 250;

/**
 * Carries the ledger through an outage of its store: it knows whether writes work, and repeats those
 * that must not be lost. No turn starts during an outage, so it holds at most one write for each turn
 * that was running when the outage began.
 */
export class WriteRetrier {
  readonly #probe: () => Promise<void>;
  readonly #log: Logger;
  readonly #failed = new Set<() => Promise<void>>();
  #healthy = true;
  #closed = false;
  #round: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(probe: () => Promise<void>, log: Logger) {
    this.#probe = probe;
    this.#log = log;
  }

  get healthy(): boolean {
    return this.#healthy;
  }

  /** Tries `write` until it succeeds. It must be safe to repeat. */
  persist<Result>(write: () => Promise<Result>): Promise<Result> {
    return new Promise((resolve) => {
      const attempt = async (): Promise<void> => {
        try {
          resolve(await write());
          this.#failed.delete(attempt);
        } catch (error) {
          if (!this.#failed.has(attempt)) this.noteFailure(error);
          this.#failed.add(attempt);
        }
      };
      void attempt();
    });
  }

  noteFailure(error: unknown): void {
    if (this.#healthy) this.#log.error({ err: error }, "The ledger cannot be written, so turns are refused.");
    this.#healthy = false;
    this.#retryLater();
  }

  /** Looks now whether the store is back, and if so repeats the failed writes. Callers share one look. */
  recover(): Promise<void> {
    this.#round ??= this.#tryAgain().finally(() => {
      this.#round = undefined;
      if (!this.#healthy || this.#failed.size > 0) this.#retryLater();
    });
    return this.#round;
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    await this.#round;
    if (this.#failed.size > 0) await this.recover();
    if (this.#failed.size === 0) return;
    this.#log.error(
      { turns: this.#failed.size },
      "Turns could not be settled. The next start bills them as orphaned.",
    );
  }

  async #tryAgain(): Promise<void> {
    try {
      // The probe decides, not the failed writes: one that can never succeed must not stop all turns.
      await this.#probe();
    } catch (error) {
      this.noteFailure(error);
      return;
    }
    await Promise.all([...this.#failed].map((attempt) => attempt()));
    if (!this.#healthy) this.#log.info("The ledger can be written again.");
    this.#healthy = true;
  }

  #retryLater(): void {
    if (this.#closed) return;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      void this.recover();
    }, RETRY_INTERVAL_MS).unref();
  }
}
