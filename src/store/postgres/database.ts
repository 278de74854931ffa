import { type Kysely, PostgresAdapter, PostgresIntrospector, PostgresQueryCompiler } from "kysely";
import { messageOf } from "../../support/errors.ts";
import type { Database, Statement, WriteResult } from "../database.ts";
import { kyselyOver } from "../kysely.ts";
import { openPool, type Pool } from "./pool.ts";
import { Translator, toParameter } from "./sql.ts";
import { CREATE_WRITE_FUNCTION, WRITE_FUNCTION } from "./write-function.ts";
import { GroupWriter } from "./writer.ts";

const DIALECT = {
  createAdapter: () => new PostgresAdapter(),
  createQueryCompiler: () => new PostgresQueryCompiler(),
  createIntrospector: (kysely: Kysely<unknown>) => new PostgresIntrospector(kysely),
};
const QUERY_TIMEOUT_MS = 30_000;
const REPORT_TIMEOUT_MS = 10 * 60_000;

/** One connection writes. Reads and reports each have their own, so that neither waits for the other. */
export class PostgresDatabase implements Database {
  readonly dialect = "postgres";
  readonly #translator = new Translator();
  readonly #pools: Record<"write" | "read" | "report", Pool>;
  readonly #writer: GroupWriter;
  readonly #queries: Kysely<unknown>;
  readonly #reports: Kysely<unknown>;

  static async open(url: string, { create }: { create: boolean }): Promise<PostgresDatabase> {
    const database = new PostgresDatabase(url);
    const { query } = database.#pools.write;
    try {
      const [found] = await query("SELECT to_regclass('migrations') AS store, to_regproc($1) AS writer", [
        WRITE_FUNCTION,
      ]);
      if (!create && !found?.store) throw new Error("no gateway has used it yet");
      if (!found?.writer) await query(CREATE_WRITE_FUNCTION);
      return database;
    } catch (error) {
      await database.close();
      throw new Error(`Cannot open the store at ${placeOf(url)}: ${messageOf(error)}.`);
    }
  }

  private constructor(url: string) {
    this.#pools = {
      write: openPool(url, { size: 1, timeout: QUERY_TIMEOUT_MS }),
      read: openPool(url, { size: 4, timeout: QUERY_TIMEOUT_MS }),
      report: openPool(url, { size: 2, timeout: REPORT_TIMEOUT_MS }),
    };
    this.#writer = new GroupWriter(this.#pools.write.query, this.#translator);
    this.#queries = kyselyOver((statements) => this.write(statements), DIALECT);
    this.#reports = kyselyOver((statements) => this.#run(statements, this.#pools.report), DIALECT);
  }

  write(statements: readonly Statement[]): Promise<WriteResult> {
    return this.#run(statements, this.#pools.read);
  }

  queries<Tables>(): Kysely<Tables> {
    return this.#queries as Kysely<Tables>;
  }

  reports<Tables>(): Kysely<Tables> {
    return this.#reports as Kysely<Tables>;
  }

  async close(): Promise<void> {
    await this.#writer.idle();
    await Promise.all(Object.values(this.#pools).map((pool) => pool.close()));
  }

  async #run(statements: readonly Statement[], readers: Pool): Promise<WriteResult> {
    const only = statements.length === 1 && !statements[0]?.guard ? statements[0] : undefined;
    const sql = only && this.#translator.translate(only.sql);
    if (!only || !sql?.readonly) return this.#writer.write(statements);
    const rows = await readers.query(sql.text, only.parameters.map(toParameter));
    return { applied: true, results: [{ changes: rows.length, rows }] };
  }
}

/** The URL without its password or options. */
function placeOf(url: string): string {
  return url.replace(/^(\w+:\/\/).*@/, "$1").replace(/\?.*/, "");
}
