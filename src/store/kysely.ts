import { type DatabaseConnection, type Dialect, type Driver, Kysely, type QueryResult } from "kysely";
import { type Database, firstResult } from "./database.ts";

/** Typed queries whose statements each travel as one write. */
export function kyselyOver<Tables>(
  write: Database["write"],
  dialect: Omit<Dialect, "createDriver">,
): Kysely<Tables> {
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
  return new Kysely<Tables>({ dialect: { ...dialect, createDriver: () => driver } });
}
