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

/**
 * A commit waits for the server's whole log so far, and for its synchronous standbys, but only if it has logged
 * something itself: an empty message is the least that it can. A level stricter than `off` is left as it is.
 */
const FLUSH = `SELECT pg_logical_emit_message(true, 'turnwire', ''), CASE current_setting('synchronous_commit')
  WHEN 'off' THEN set_config('synchronous_commit', 'on', true) END`;

/** With `flush`, it resolves once all that the query wrote or saw is on the server's disk. */
export type Query = (text: string, values?: (string | null)[], flush?: boolean) => Promise<Row[]>;

export interface PostgresPool {
  query: Query;
  close(): Promise<void>;
}

/** An error that the server has sent, with its SQLSTATE. */
export function serverFault(message: string, code = ""): Error {
  return Object.assign(OUTAGE.test(code) ? new StoreOutage(message) : new Error(message), { code });
}

/** Connections are made when needed, and made again after a fault. `timeout` bounds one query. */
export function openPool(url: string, { size, timeout }: { size: number; timeout: number }): PostgresPool {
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
  // One that breaks while it is checked out fails its query, and emits the error as well.
  pool.on("connect", (client) => client.on("error", () => {}));

  /** Both on one connection: on another, the flush could succeed after a crash that has lost the commit. */
  async function queryAndFlush(text: string, values: Parameters<Query>[1]): Promise<pg.QueryResult<Row>> {
    const client = await pool.connect();
    try {
      const result = await client.query<Row>(text, values);
      await client.query(FLUSH);
      client.release();
      return result;
    } catch (error) {
      client.release(true);
      throw error;
    }
  }

  return {
    async query(text, values, flush) {
      try {
        return (await (flush ? queryAndFlush(text, values) : pool.query<Row>(text, values))).rows;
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
