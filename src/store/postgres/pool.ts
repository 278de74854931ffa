import pg from "pg";
import { messageOf, StoreOutage } from "../../support/errors.ts";
import type { Row } from "../database.ts";
import { parseNumber } from "./sql.ts";

const CONNECT_TIMEOUT_MS = 5000;
/** Connections are renewed, so that none stays for long with a server that has stopped being the primary. */
const LIFETIME_SECONDS = 300;
/** The SQLSTATEs of a lost connection, a lack of resources, a shutdown, and a server that has become a standby. */
const OUTAGE = /^(08|53|57|25006)/;
const { INT8, NUMERIC } = pg.types.builtins;

export type Query = (text: string, values?: (string | null)[]) => Promise<Row[]>;

export interface Pool {
  query: Query;
  close(): Promise<void>;
}

/** An error that the server has sent, with its SQLSTATE. */
export function serverFault(message: string, code = ""): Error {
  return Object.assign(OUTAGE.test(code) ? new StoreOutage(message) : new Error(message), { code });
}

/** Connections are made when needed, and made again after a fault. `timeout` bounds one query. */
export function openPool(url: string, { size, timeout }: { size: number; timeout: number }): Pool {
  const types = new pg.TypeOverrides();
  for (const type of [INT8, NUMERIC]) types.setTypeParser(type, parseNumber);
  const pool = new pg.Pool({
    connectionString: url,
    fallback_application_name: "turnwire",
    max: size,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    query_timeout: timeout,
    maxLifetimeSeconds: LIFETIME_SECONDS,
    keepAlive: true,
    types,
  });
  // An idle connection that breaks is dropped, and the next query tells whether the server is there.
  pool.on("error", () => {});

  return {
    async query(text, values) {
      try {
        return (await pool.query<Row>(text, values)).rows;
      } catch (error) {
        // The driver's own error may quote a statement's values, and those can be prompts.
        const { code } = error as { code?: string };
        if (error instanceof pg.DatabaseError) throw serverFault(error.message, code);
        throw Object.assign(new StoreOutage(messageOf(error) || code), { code });
      }
    },
    close: () => pool.end(),
  };
}
