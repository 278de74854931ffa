import { WINDOW_MS } from "../core/billing/turn-counter.ts";
import type { SharedTurnCounts } from "../core/cluster/turn-counter.ts";
import { type Database, firstResult } from "./database.ts";

/** The server's clock, so that nodes' clocks need not agree. It stands still within a write. */
const NOW = "CAST(EXTRACT(EPOCH FROM statement_timestamp()) * 1000 AS BIGINT)";
const SWEEP = `DELETE FROM counted_turns WHERE GREATEST(counts_until, held_until) <= ${NOW}`;
/** Gives 0, -1 or the wait, as `SharedTurnCounts.enter` does. A ceiling of 0 is none. */
const VERDICT = `SELECT CASE
    WHEN at_once > 0 AND (SELECT COUNT(*) FROM counted_turns WHERE owner = whose AND held_until > ${NOW}) >= at_once THEN -1
    WHEN per_minute > 0 THEN COALESCE((SELECT counts_until - ${NOW} FROM counted_turns
      WHERE owner = whose AND counts_until > ${NOW} ORDER BY counts_until DESC OFFSET per_minute - 1 LIMIT 1), 0)
    ELSE 0 END AS wait
  FROM (SELECT CAST(? AS TEXT) AS whose, CAST(? AS BIGINT) AS at_once, CAST(? AS BIGINT) AS per_minute) AS given`;
const ENTER = `INSERT INTO counted_turns (id, owner, counts_until, held_until)
  SELECT ?, ?, ${NOW} + ?, ${NOW} + ? WHERE (${VERDICT}) = 0`;
const HOLD = `UPDATE counted_turns SET held_until = ${NOW} + ? WHERE id = ?`;
const LEAVE = "UPDATE counted_turns SET held_until = 0 WHERE id = ?";
/** Counts are on the way to the first delta, and a crash may forget them. */
const UNFLUSHED = { flush: false };

/** The counts of a fleet on PostgreSQL that has no Redis. */
export function sqlTurnCounts(database: Database): SharedTurnCounts {
  return {
    async enter({ id, owner }, { atOnce = 0, perMinute = 0 }, hold) {
      const limits = [owner, atOnce, perMinute];
      // What does not apply ended long ago: a group's time may be a little behind that of the group before it.
      const spans = [perMinute ? WINDOW_MS : -WINDOW_MS, atOnce ? hold : -WINDOW_MS];
      const outcome = await database.write(
        [
          { sql: VERDICT, parameters: limits },
          { sql: ENTER, parameters: [id, owner, ...spans, ...limits] },
          { sql: SWEEP, parameters: [] },
        ],
        UNFLUSHED,
      );
      return Number(firstResult(outcome).rows[0]?.wait);
    },
    renew: ({ id }, hold) => database.write([{ sql: HOLD, parameters: [hold, id] }], UNFLUSHED),
    leave: ({ id }) => database.write([{ sql: LEAVE, parameters: [id] }], UNFLUSHED),
  };
}
