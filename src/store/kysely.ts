import { type DatabaseConnection, type Dialect, type Driver, Kysely, type QueryResult } from "kysely";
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
