import type { Logger } from "../../telemetry/logger.ts";
import type { Statement } from "../database.ts";
import type { Shortcut } from "./shortcut.ts";
import type { SqliteThread } from "./thread.ts";

const CHECKPOINT = [{ sql: "PRAGMA wal_checkpoint(PASSIVE)", parameters: [] }];
/** Roughly how much is written between checkpoints. */
const INTERVAL_BYTES = 16 * 1024 ** 2;
/** A statement changes about two pages, besides the data that it carries. */
const STATEMENT_BYTES = 8192;
/** A log of this many pages is one that writes never leave alone for long enough to start over. */
const LONG_LOG_PAGES = 16_384;

/** Copies the write-ahead log into the main file from a side thread, so that no write waits for it. */
export class Checkpointer {
  readonly #writer: SqliteThread;
  readonly #side: SqliteThread;
  readonly #shortcut: Shortcut | undefined;
  readonly #log: Logger;
  #written = 0;
  #running: Promise<void> | undefined;

  constructor(writer: SqliteThread, side: SqliteThread, shortcut: Shortcut | undefined, log: Logger) {
    this.#writer = writer;
    this.#side = side;
    this.#shortcut = shortcut;
    this.#log = log;
  }

  note(statements: readonly Statement[]): void {
    for (const { parameters } of statements) {
      this.#written += STATEMENT_BYTES;
      for (const value of parameters) {
        if (typeof value === "string" || value instanceof Uint8Array) this.#written += value.length;
      }
    }
    if (this.#written < INTERVAL_BYTES || this.#running) return;
    this.#written = 0;
    this.#shortcut?.checkpointBegan();
    this.#running = this.#checkpoint()
      .catch((error) => this.#log.warn({ err: error }, "store checkpoint failed"))
      .finally(() => {
        this.#running = undefined;
        this.#shortcut?.checkpointEnded();
      });
  }

  async close(): Promise<void> {
    await this.#running;
    await this.#side.close();
  }

  async #checkpoint(): Promise<void> {
    const outcome = await this.#side.write(CHECKPOINT);
    const pages = outcome.applied ? Number(outcome.results[0]?.rows[0]?.log) : 0;
    if (pages < LONG_LOG_PAGES) return;
    // The log starts over only if a write finds all of it copied, which under steady load only the
    // writer can arrange. A second pass first leaves it just the last few pages to copy.
    await this.#side.write(CHECKPOINT);
    await this.#writer.write(CHECKPOINT, "ahead");
  }
}
