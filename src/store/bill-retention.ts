import { CompiledQuery } from "kysely";
import type { Logger } from "../support/logger.ts";
import { summariseCharges } from "./balance-entries.ts";
import { type Database, firstResult } from "./database.ts";

const LONGEST_PAUSE_MS = 3_600_000;
const SHORTEST_PAUSE_MS = 1000;
/** Rows for one write, which turns' writes wait behind. */
const PAGE = 200;

const TABLES = [
  // A bill's adjustments are deleted with it, so it stays until the last of them is old enough too.
  {
    table: "bills",
    time: "ended_at",
    keptBy: "SELECT 1 FROM adjustments WHERE bill_id = bills.id AND created_at >= ?",
  },
  { table: "events", time: "created_at", keptBy: undefined },
] as const;

interface RetentionOptions {
  retention: number;
  /** Resolves once no statement needs the old bills any more. */
  whenDispensable(): Promise<void>;
  log: Logger;
}

/**
 * Deletes bills and events once they are past `billing.retention` and every destination has them. The charges on
 * statements are summed by day instead, so that old statements still add up.
 */
export class BillRetention {
  readonly #database: Database;
  readonly #retention: number;
  readonly #whenDispensable: () => Promise<void>;
  readonly #log: Logger;
  #timer: NodeJS.Timeout | undefined;
  #sweeping: Promise<void>;
  #closed = false;

  constructor(database: Database, { retention, whenDispensable, log }: RetentionOptions) {
    this.#whenDispensable = whenDispensable;
    this.#database = database;
    this.#retention = retention;
    this.#log = log;
    this.#sweeping = this.#sweep();
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#sweeping;
    clearTimeout(this.#timer);
  }

  async #sweep(): Promise<void> {
    try {
      await this.#whenDispensable();
      await this.#summariseBefore(Date.now() - this.#retention);
      for (const table of TABLES) {
        const deleted = await this.#deleteBefore(table, Date.now() - this.#retention);
        if (deleted > 0)
          this.#log.info({ [table.table]: deleted }, "Deleted what was past billing.retention.");
      }
    } catch (error) {
      if (!this.#closed) this.#log.warn({ err: error }, "Old bills could not be deleted.");
    }
    const pause = Math.min(Math.max(this.#retention, SHORTEST_PAUSE_MS), LONGEST_PAUSE_MS);
    this.#timer = setTimeout(() => {
      this.#sweeping = this.#sweep();
    }, pause).unref();
  }

  async #summariseBefore(cutoff: number): Promise<void> {
    while (!this.#closed) {
      const outcome = await this.#database.write(summariseCharges(cutoff, PAGE), { flush: false });
      if (firstResult(outcome).changes === 0) return;
    }
  }

  async #deleteBefore({ table, time, keptBy }: (typeof TABLES)[number], cutoff: number): Promise<number> {
    const span = `SELECT MIN(seq) AS first, MAX(seq) AS last FROM ${table} WHERE ${time} < ?`;
    const { rows } = await this.#database
      .reports()
      .executeQuery<{ first: number | null; last: number | null }>(CompiledQuery.raw(span, [cutoff]));
    // Adding zero keeps the planner on `seq`, and off the index of times.
    const sql = `DELETE FROM ${table} WHERE seq >= ? AND seq < ? AND ${time} + 0 < ? AND NOT EXISTS (
      SELECT 1 FROM destinations WHERE ${table}_place < ${table}.seq
        OR EXISTS (SELECT 1 FROM deliveries WHERE destination = destinations.name AND id = ${table}.id))
      ${keptBy ? `AND NOT EXISTS (${keptBy})` : ""}`;
    const cutoffs = keptBy ? [cutoff, cutoff] : [cutoff];

    let deleted = 0;
    for (let seq = rows[0]?.first ?? 1; seq <= (rows[0]?.last ?? 0) && !this.#closed; seq += PAGE) {
      const outcome = await this.#database.write([{ sql, parameters: [seq, seq + PAGE, ...cutoffs] }], {
        flush: false,
      });
      deleted += firstResult(outcome).changes;
    }
    return deleted;
  }
}
