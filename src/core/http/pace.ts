import { type Deferred, deferred } from "../../support/deferred.ts";
import type { StreamSource } from "./event-stream.ts";

/** Lets a loop that feeds an `EventStream` wait for its reader. */
export class Pace implements StreamSource {
  readonly #left = new AbortController();
  #paused: Deferred<void> | undefined;

  /** Aborted once the reader has left. */
  get signal(): AbortSignal {
    return this.#left.signal;
  }

  pause(): void {
    if (!this.signal.aborted) this.#paused ??= deferred();
  }

  resume(): void {
    this.#paused?.resolve();
    this.#paused = undefined;
  }

  abandon(): void {
    this.#left.abort();
    this.resume();
  }

  /** Resolves when the reader can take more. False if it has left. */
  async wantsMore(): Promise<boolean> {
    await this.#paused?.promise;
    return !this.signal.aborted;
  }
}
