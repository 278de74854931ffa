import type { Writer } from "./types.ts";

/** How long a closing listener lets queued writes leave. */
const FLUSH_MS = 1000;

/** The open sockets and unfinished replies of one listener. */
export class Connections {
  readonly #open = new Set<Writer>();
  #closing: Promise<void> | undefined;
  #emptied: (() => void) | undefined;

  add(writer: Writer): void {
    this.#open.add(writer);
  }

  delete(writer: Writer): void {
    this.#open.delete(writer);
    if (this.#open.size === 0) this.#emptied?.();
  }

  /** Waits a moment for them to end by themselves, and drops the rest. */
  close(): Promise<void> {
    this.#closing ??= new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, this.#open.size > 0 ? FLUSH_MS : 0);
      this.#emptied = () => {
        clearTimeout(timer);
        resolve();
      };
    }).then(() => {
      for (const writer of this.#open) writer.terminate();
    });
    return this.#closing;
  }
}
