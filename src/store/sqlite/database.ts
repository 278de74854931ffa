import { existsSync, realpathSync } from "node:fs";
import { resolve } from "node:path";
import { type Kysely, SqliteAdapter, SqliteIntrospector, SqliteQueryCompiler } from "kysely";
import { type StoreConfig, sqlitePath } from "../../config/sections/store.ts";
import type { Logger } from "../../telemetry/logger.ts";
import type { Database, Statement, WriteOptions, WriteResult } from "../database.ts";
import { kyselyOver } from "../kysely.ts";
import { Checkpointer } from "./checkpointer.ts";
import { Flusher } from "./flusher.ts";
import type { ConnectionOptions } from "./messages.ts";
import { Scrubber } from "./scrubber.ts";
import { Shortcut } from "./shortcut.ts";
import { SqliteThread } from "./thread.ts";

const DIALECT = {
  createAdapter: () => new SqliteAdapter(),
  createQueryCompiler: () => new SqliteQueryCompiler(),
  createIntrospector: (kysely: Kysely<unknown>) => new SqliteIntrospector(kysely),
};

/** So that a report over every bill leaves room for short ones. */
const READERS = 3;
const QUERY = /^\s*(select|with)\b/i;
const CHANGE = /\b(insert|update|delete)\b/i;
const NOTHING: readonly Statement[] = [{ sql: "SELECT 1", parameters: [] }];

/** What only a store in a file has. No second connection can see one in memory, and it has no log. */
interface FileParts {
  readers: SqliteThread[];
  checkpointer: Checkpointer;
  flusher: Flusher;
  scrubber: Scrubber;
}

/** One thread writes. Another makes checkpoints, and a few run reports; each starts when first needed. */
export class SqliteDatabase implements Database {
  readonly dialect = "sqlite";
  readonly queries = kyselyOver((statements, options) => this.write(statements, options), DIALECT);
  readonly reports = kyselyOver((statements, options) => this.#report(statements, options), DIALECT);
  readonly #isOwner: boolean;
  readonly #writer: SqliteThread;
  readonly #shortcut: Shortcut | undefined;
  #file: FileParts | undefined;
  #closed: Promise<void> | undefined;

  static async open(
    config: StoreConfig,
    access: Pick<ConnectionOptions, "owner" | "create">,
    log: Logger,
  ): Promise<SqliteDatabase> {
    const name = sqlitePath(config.url);
    const path = name === ":memory:" ? name : resolve(name);
    const database = new SqliteDatabase({ ...access, path });
    // A clean stop leaves no log.
    const afterCrash = existsSync(path) && existsSync(logPathOf(path));
    await database.#writer.write(NOTHING);
    if (database.#shortcut) database.#file = openFileParts(path, database.#writer, database.#shortcut, log);
    if (access.owner) await database.#file?.scrubber.start({ afterCrash });
    return database;
  }

  private constructor(options: ConnectionOptions) {
    this.#isOwner = options.owner;
    if (options.path !== ":memory:") this.#shortcut = new Shortcut(beside(options.path));
    this.#writer = new SqliteThread(options, this.#shortcut);
  }

  async write(statements: readonly Statement[], options?: WriteOptions): Promise<WriteResult> {
    const file = this.#file;
    file?.checkpointer.note(statements);
    const result = await this.#writer.write(statements, options?.brief ? "brief" : undefined);
    if (!file) return result;
    const changes = !statements.every(({ sql }) => QUERY.test(sql) && !CHANGE.test(sql));
    if (changes && result.applied) file.scrubber.note(statements, result.results);
    // A write that its guard undid waits too: it may be the repeat of one that is not yet flushed.
    if (options?.flush ?? changes) await file.flusher.flush();
    else if (changes) file.flusher.flushSoon();
    return result;
  }

  close(): Promise<void> {
    this.#closed ??= this.#close();
    return this.#closed;
  }

  async #close(): Promise<void> {
    this.#shortcut?.close();
    if (this.#file) {
      const { readers, checkpointer, flusher, scrubber } = this.#file;
      // Writes that are under way finish first, so that they get their flush.
      await Promise.allSettled([this.#writer.write(NOTHING), ...readers.map((reader) => reader.close())]);
      await flusher.close();
      await scrubber.close({ vacuum: this.#isOwner });
      await checkpointer.close();
    }
    // The last connection folds the log into the main file, and the writer holds the claim on it.
    await this.#writer.close();
  }

  async #report(statements: readonly Statement[], options?: WriteOptions): Promise<WriteResult> {
    const freest = this.#file?.readers.toSorted((a, b) => a.pending - b.pending)[0];
    const result = await (freest ?? this.#writer).write(statements);
    if (options?.flush) await this.#file?.flusher.flush();
    return result;
  }
}

function openFileParts(path: string, writer: SqliteThread, shortcut: Shortcut, log: Logger): FileParts {
  const checkpointer = new Checkpointer(writer, new SqliteThread(beside(path)), shortcut, log);
  return {
    readers: Array.from({ length: READERS }, () => new SqliteThread({ ...beside(path), yields: true })),
    checkpointer,
    flusher: new Flusher(logPathOf(path), checkpointer, shortcut, log),
    scrubber: new Scrubber(path, writer, checkpointer, log),
  };
}

function beside(path: string): ConnectionOptions {
  return { path, owner: false, create: false };
}

/** SQLite follows links, and keeps the log beside the real file. */
function logPathOf(path: string): string {
  return `${realpathSync(path)}-wal`;
}
