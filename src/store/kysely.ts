import {
  type DatabaseConnection,
  type Dialect,
  type Driver,
  Kysely,
  type QueryResult,
  type SelectQueryBuilder,
  SqliteAdapter,
  SqliteIntrospector,
  SqliteQueryCompiler,
  sql,
} from "kysely";
import { type Database, type FlushOptions, firstResult } from "./database.ts";

type SqlDialect = Omit<Dialect, "createDriver">;

/** Typed queries whose statements each travel as one write. */
export function kyselyOver(write: Database["write"], dialect: SqlDialect): Database["queries"] {
  const byFlush = new Map(
    [undefined, true, false].map((flush) => [
      flush,
      create((statements) => write(statements, { flush }), dialect),
    ]),
  );
  return <Tables>(options?: FlushOptions) => byFlush.get(options?.flush) as Kysely<Tables>;
}

function create(write: Database["write"], dialect: SqlDialect): Kysely<unknown> {
  const connection: DatabaseConnection = {
    async executeQuery<R>({ sql, parameters }: { sql: string; parameters: readonly unknown[] }) {
      const { rows, changes } = firstResult(await write([{ sql, parameters }]));
      return { rows: rows as R[], numAffectedRows: BigInt(changes) } satisfies QueryResult<R>;
    },
    streamQuery() {
      throw new Error("The store does not stream: read a long result in pages.");
    },
  };
  const nothing = async (): Promise<void> => {};
  const noTransactions = async (): Promise<void> => {
    throw new Error("The store has no open transactions: pass the statements to Database.write.");
  };
  const driver: Driver = {
    init: nothing,
    acquireConnection: async () => connection,
    releaseConnection: nothing,
    destroy: nothing,
    beginTransaction: noTransactions,
    commitTransaction: noTransactions,
    rollbackTransaction: noTransactions,
  };
  return new Kysely({ dialect: { ...dialect, createDriver: () => driver } });
}

interface Page {
  limit: number;
  order: "asc" | "desc";
  /** The id of the last row of the page before. */
  after: string | undefined;
}

/** One page of `select`, whose `table` is ordered by `created_at` and then `id`. */
export function pageByCreation<Tables, Table extends keyof Tables & string, Row>(
  select: SelectQueryBuilder<Tables, Table, Row>,
  table: Table,
  { limit, order, after }: Page,
): SelectQueryBuilder<Tables, Table, Row> {
  const page = select.orderBy(sql.ref("created_at"), order).orderBy(sql.ref("id"), order).limit(limit);
  if (after === undefined) return page;
  const beyond = sql.raw(order === "asc" ? ">" : "<");
  const place = sql`(SELECT created_at, id FROM ${sql.table(table)} WHERE id = ${after})`;
  return page.where(sql<boolean>`(created_at, id) ${beyond} ${place}`);
}

export const DIALECT = {
  createAdapter: () => new SqliteAdapter(),
  createQueryCompiler: () => new SqliteQueryCompiler(),
  createIntrospector: (kysely: Kysely<unknown>) => new SqliteIntrospector(kysely),
};
