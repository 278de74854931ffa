import { fstatSync } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { setImmediate } from "node:timers/promises";
import type { Logger } from "../../support/logger.ts";
import type { Checkpointer } from "./checkpointer.ts";
import type { InlineWriter } from "./inline-writer.ts";

/** The longest that a commit which nobody waits for goes without a flush. */
const FLUSH_DELAY_MS = 200;

/**
 * Flushes the write-ahead log to the disk. SQLite's `synchronous = FULL` would do that inside each commit, and
 * so hold up the turns that are starting. Here it runs in libuv's thread pool while commits go on. One flush
 * is under way at a time, and all who ask meanwhile share the next.
 */
export class Flusher {
  readonly #path: string;
  readonly #checkpointer: Checkpointer;
  readonly #inlineWriter: InlineWriter;
  readonly #log: Logger;
  /** SQLite holds no lock on its log, so closing this descriptor drops none. */
  #file: FileHandle | undefined;
  #latest: Promise<unknown> = Promise.resolve();
  #next: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #failed = false;
  #closed = false;

  constructor(logPath: string, checkpointer: Checkpointer, inlineWriter: InlineWriter, log: Logger) {
    this.#path = logPath;
    this.#checkpointer = checkpointer;
    this.#inlineWriter = inlineWriter;
    this.#log = log;
  }

  /** Resolves once all that was committed before the call, by any connection, is on the disk. */
  flush(): Promise<void> {
    if (this.#next) return this.#next;
    if (this.#closed) return Promise.reject(new Error("The store is closed."));
    // The writes of one commit resolve in one pass of the event loop, and each of them asks.
    this.#next = Promise.all([this.#latest, setImmediate()]).then(() => this.#run());
    this.#latest = this.#next.catch(() => {});
    return this.#next;
  }

  flushSoon(): void {
    if (this.#closed) return;
    this.#timer ??= setTimeout(() => this.#flushUnawaited(), FLUSH_DELAY_MS).unref();
  }

  async close(): Promise<void> {
    if (this.#timer) this.#flushUnawaited();
    this.#closed = true;
    await this.#latest;
    await this.#file?.close();
  }

  #flushUnawaited(): void {
    this.flush().catch((err: unknown) => this.#log.warn({ err }, "The store could not be flushed."));
  }

  async #run(): Promise<void> {
    this.#next = undefined;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const resume = this.#inlineWriter.suspend();
    try {
      // After a failed flush Linux counts the pages as written, and a second one would succeed without them.
      if (this.#failed) await this.#checkpointer.emptyLog();
      const file = await this.#openLog();
      this.#failed = true;
      await file.datasync();
      this.#failed = false;
    } finally {
      resume();
    }
  }

  async #openLog(): Promise<FileHandle> {
    // If the store's thread crashes, its connection may take the log with it, and the next one makes another.
    if (this.#file && fstatSync(this.#file.fd).nlink > 0) return this.#file;
    const deleted = this.#file;
    this.#file = await open(this.#path, "r+");
    await deleted?.close();
    return this.#file;
  }
}
