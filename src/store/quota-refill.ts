// How a periodic balance, the row `b`, moves to another period, as SQL.

import type { Account } from "../core/billing/quotas/account.ts";
import { typicalLength } from "../core/billing/quotas/period.ts";

/** Stands for no limit, so that one comparison serves every row. */
export const UNLIMITED = 2n ** 62n;
/** Top-ups stop here, so that no sum leaves 64 bits. */
const MAX_CREDIT = 2n ** 61n;
/** Nodes whose clocks differ by less than this do not undo each other's refills. */
export const CLOCK_TOLERANCE_MS = 300_000;

const LIMIT = "COALESCE(b.own_limit, b.configured_limit)";
const FIRST_START = "COALESCE(b.first_start, b.period_start)";

/**
 * Whether the row is in another period than the one that begins at `start`. A period that begins after
 * `horizon` was reached by a clock that ran ahead, and waiting for its end could take years.
 */
export function needsRefill(start: string, horizon: string): string {
  return `(b.period_start < ${start} OR b.period_start > ${horizon})`;
}

/** A period starts with nothing spent, unless the clock has come back to the very one that it jumped from. */
export function spentAfterRefill(start: string): string {
  return `CASE WHEN b.previous_start = ${start} THEN b.previous_spent + b.spent ELSE 0 END`;
}

/**
 * A reset keeps whatever credit the old period did not reach. A top-up keeps all that was left, or overdrawn,
 * and adds to it. When the clock goes back, so do the top-ups of the periods that never came.
 */
export function creditAfterRefill({ period, refill, topUp }: Account, start: string): string {
  if (refill === "reset" || !period) {
    return `CASE WHEN b.previous_start = ${start} THEN b.credit
      WHEN b.credit <= 0 OR b.spent >= ${LIMIT} + b.credit THEN 0
      WHEN b.spent <= ${LIMIT} THEN b.credit ELSE ${LIMIT} + b.credit - b.spent END`;
  }
  const length = typicalLength(period);
  const periodsBetween = (from: string, to: string): string =>
    `((${to} - ${from} + ${Math.floor(length / 2)}) / ${length})`;
  // A balance that began in the future starts its first true period, and gets that period's top-up.
  const periods = `(CASE WHEN b.period_start < ${start} THEN ${periodsBetween("b.period_start", start)}
    WHEN ${FIRST_START} <= ${start} THEN -${periodsBetween(start, "b.period_start")}
    ELSE 1 - ${periodsBetween(FIRST_START, "b.period_start")} END)`;
  const added = topUp ?? LIMIT;
  const carried = `b.credit - b.spent + ${spentAfterRefill(start)}`;
  return `CASE WHEN ${LIMIT} = ${UNLIMITED} THEN b.credit
    WHEN CAST(${added} AS NUMERIC) * ${periods} <= -${MAX_CREDIT} THEN 0
    WHEN CAST(${added} AS NUMERIC) * ${periods} + ${carried} >= ${MAX_CREDIT} THEN ${MAX_CREDIT}
    ELSE ${added} * ${periods} + ${carried} END`;
}

/** The assignments that move the row to the period that begins at `start`. */
export function refillTo(account: Account, start: string): string {
  // A reset takes what was spent beyond the limit from the credit, so that part must not count again.
  const previousSpent =
    account.refill === "reset" ? `CASE WHEN b.spent < ${LIMIT} THEN b.spent ELSE ${LIMIT} END` : "b.spent";
  return `credit = ${creditAfterRefill(account, start)}, spent = ${spentAfterRefill(start)},
    spent_before_top_up = 0, period_start = ${start}, previous_spent = ${previousSpent},
    previous_start = CASE WHEN b.period_start < ${start} THEN b.period_start END,
    first_start = CASE WHEN ${FIRST_START} < ${start} THEN ${FIRST_START} ELSE ${start} END`;
}
