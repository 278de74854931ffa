import type { Writer } from "../../server/types.ts";

const HIGH_WATER = 1024 * 1024;
const LOW_WATER = HIGH_WATER / 4;

/** Tracks backpressure from a client, and drops one that reads nothing for `timeout`. */
export class Backpressure {
  readonly #writer: Writer;
  readonly #timeout: number;
  #deadline: NodeJS.Timeout | undefined;

  constructor(writer: Writer, timeout: number) {
    this.#writer = writer;
    this.#timeout = timeout;
  }

  /** Once true, it stays true until `drained` says otherwise. */
  get congested(): boolean {
    if (!this.#deadline && this.#writer.buffered() > HIGH_WATER) this.#expectProgress();
    return this.#deadline !== undefined;
  }

  /** Call when the writer's buffer has shrunk. True if that ends a congestion. */
  drained(): boolean {
    if (!this.#deadline || this.#writer.buffered() > LOW_WATER) return false;
    this.stop();
    return true;
  }

  stop(): void {
    clearTimeout(this.#deadline);
    this.#deadline = undefined;
  }

  #expectProgress(): void {
    const before = this.#writer.buffered();
    this.#deadline = setTimeout(() => {
      if (this.#writer.buffered() < before) this.#expectProgress();
      else this.#writer.terminate();
    }, this.#timeout).unref();
  }
}
