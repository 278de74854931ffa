import { resolve } from "node:path";
import { type Kysely, SqliteAdapter, SqliteIntrospector, SqliteQueryCompiler } from "kysely";
import { type StoreConfig, sqlitePath } from "../../config/sections/store.ts";
import type { Logger } from "../../telemetry/logger.ts";
import type { Database, Statement, WriteResult } from "../database.ts";
import { kyselyOver } from "../kysely.ts";
import { Checkpointer } from "./checkpointer.ts";
import type { ConnectionOptions } from "./messages.ts";
import { Shortcut } from "./shortcut.ts";
import { SqliteThread } from "./thread.ts";

const DIALECT = {
  createAdapter: () => new SqliteAdapter(),
  createQueryCompiler: () => new SqliteQueryCompiler(),
  createIntrospector: (kysely: Kysely<unknown>) => new SqliteIntrospector(kysely),
};

/** So that a report over every bill leaves room for short ones. */
const READERS = 3;

/** One thread writes. Another makes checkpoints, and a few run reports; each starts when first needed. */
export class SqliteDatabase implements Database {
  readonly dialect = "sqlite";
  readonly #writer: SqliteThread;
  readonly #shortcut: Shortcut | undefined;
  readonly #readers: SqliteThread[] = [];
  readonly #checkpointer: Checkpointer | undefined;
  readonly #queries: Kysely<unknown>;
  readonly #reports: Kysely<unknown>;

  static async open(
    config: StoreConfig,
    access: Pick<ConnectionOptions, "owner" | "create">,
    log: Logger,
  ): Promise<SqliteDatabase> {
    const name = sqlitePath(config.url);
    const path = name === ":memory:" ? name : resolve(name);
    const database = new SqliteDatabase({ ...access, path, synchronous: config.synchronous }, log);
    await database.write([{ sql: "SELECT 1", parameters: [] }]);
    return database;
  }

  private constructor(options: ConnectionOptions, log: Logger) {
    // No second connection can see a store in memory, and it has no log.
    const onDisk = options.path !== ":memory:";
    const beside = { ...options, owner: false, create: false };
    // With `full`, every commit waits for the disk.
    if (onDisk && options.synchronous === "normal") this.#shortcut = new Shortcut(beside);
    this.#writer = new SqliteThread(options, this.#shortcut);
    if (onDisk) {
      this.#checkpointer = new Checkpointer(this.#writer, new SqliteThread(beside), this.#shortcut, log);
      this.#readers = Array.from({ length: READERS }, () => new SqliteThread({ ...beside, yields: true }));
    }
    this.#queries = kyselyOver((statements) => this.write(statements), DIALECT);
    this.#reports = kyselyOver((statements) => this.#freestReader().write(statements), DIALECT);
  }

  write(statements: readonly Statement[], length?: "brief"): Promise<WriteResult> {
    this.#checkpointer?.note(statements);
    return this.#writer.write(statements, length);
  }

  queries<Tables>(): Kysely<Tables> {
    return this.#queries as Kysely<Tables>;
  }

  reports<Tables>(): Kysely<Tables> {
    return this.#reports as Kysely<Tables>;
  }

  async close(): Promise<void> {
    await Promise.all([this.#checkpointer?.close(), ...this.#readers.map((reader) => reader.close())]);
    this.#shortcut?.close();
    // The last connection folds the log into the main file, and the writer holds the claim on it.
    await this.#writer.close();
  }

  #freestReader(): SqliteThread {
    return this.#readers.toSorted((a, b) => a.pending - b.pending)[0] ?? this.#writer;
  }
}
