import { CompiledQuery } from "kysely";
import type { Logger } from "../support/logger.ts";
import type { Repeating } from "../support/timeouts.ts";
import { repeat } from "../support/timeouts.ts";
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
export function startBillRetention(
  database: Database,
  { retention, whenDispensable, log }: RetentionOptions,
): Repeating {
  const interval = Math.min(Math.max(retention, SHORTEST_PAUSE_MS), LONGEST_PAUSE_MS);
  return repeat({ interval, immediate: true }, async (closed) => {
    try {
      await whenDispensable();
      await summariseBefore(database, Date.now() - retention, closed);
      for (const table of TABLES) {
        const deleted = await deleteBefore(database, table, Date.now() - retention, closed);
        if (deleted > 0) log.info({ [table.table]: deleted }, "Deleted what was past billing.retention.");
      }
    } catch (error) {
      if (!closed()) log.warn({ err: error }, "Old bills could not be deleted.");
    }
  });
}

async function summariseBefore(database: Database, cutoff: number, closed: () => boolean): Promise<void> {
  while (!closed()) {
    const outcome = await database.write(summariseCharges(cutoff, PAGE), { flush: false });
    if (firstResult(outcome).changes === 0) return;
  }
}

async function deleteBefore(
  database: Database,
  { table, time, keptBy }: (typeof TABLES)[number],
  cutoff: number,
  closed: () => boolean,
): Promise<number> {
  const span = `SELECT MIN(seq) AS first, MAX(seq) AS last FROM ${table} WHERE ${time} < ?`;
  const { rows } = await database
    .reports()
    .executeQuery<{ first: number | null; last: number | null }>(CompiledQuery.raw(span, [cutoff]));
  // Adding zero keeps the planner on `seq`, and off the index of times.
  const sql = `DELETE FROM ${table} WHERE seq >= ? AND seq < ? AND ${time} + 0 < ? AND NOT EXISTS (
      SELECT 1 FROM destinations WHERE ${table}_place < ${table}.seq
        OR EXISTS (SELECT 1 FROM deliveries WHERE destination = destinations.name AND id = ${table}.id))
      ${keptBy ? `AND NOT EXISTS (${keptBy})` : ""}`;
  const cutoffs = keptBy ? [cutoff, cutoff] : [cutoff];

  let deleted = 0;
  for (let seq = rows[0]?.first ?? 1; seq <= (rows[0]?.last ?? 0) && !closed(); seq += PAGE) {
    const outcome = await database.write([{ sql, parameters: [seq, seq + PAGE, ...cutoffs] }], {
      flush: false,
    });
    deleted += firstResult(outcome).changes;
  }
  return deleted;
}
