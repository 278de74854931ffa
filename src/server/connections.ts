import type { Deferred } from "../support/deferred.ts";
import { deferred } from "../support/deferred.ts";
import { awaitAtMost } from "../support/timeouts.ts";
import type { Writer } from "./types.ts";

/** How long a closing listener lets queued writes leave. */
const FLUSH_MS = 1000;

/** The open sockets and unfinished replies of one listener. */
export class Connections {
  readonly #open = new Set<Writer>();
  #emptied: Deferred<void> | undefined;

  add(writer: Writer): void {
    this.#open.add(writer);
  }

  delete(writer: Writer): void {
    this.#open.delete(writer);
    if (this.#open.size === 0) this.#emptied?.resolve();
  }

  /** Waits a moment for them to end by themselves, and drops the rest. */
  async close(): Promise<void> {
    this.#emptied ??= deferred();
    await awaitAtMost(this.#open.size > 0 ? FLUSH_MS : 0, this.#emptied.promise, () => {});
    for (const writer of this.#open) writer.terminate();
  }
}
