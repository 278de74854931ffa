// The statements that record each change of a prepaid balance, in the write that makes the change.

import { hash } from "node:crypto";
import { type Account, isPrepaid } from "../core/billing/quotas/account.ts";
import type { Limit } from "../core/billing/quotas/amount.ts";
import type { StatementLine } from "../core/billing/quotas/statement.ts";
import { newId } from "../support/ids.ts";
import type { Statement } from "./database.ts";
import { UNLIMITED } from "./quota-refill.ts";
import { type BalanceMatch, keyOf, limitToColumn, matchOf, ONE_BALANCE } from "./quota-sql.ts";

export const INSERT_ENTRY = "INSERT INTO balance_entries (balance, created_at, type, id, amount)";

/** A digest, since a balance's key may be kilobytes long, and is repeated in each entry. */
export function balanceIdOf(account: Account): string {
  return hash("sha256", JSON.stringify(keyOf(account)), "base64url").slice(0, 22);
}

/** What a limit adds to a balance. Without one, a statement shows only what was paid in and spent. */
export function allowanceOf(limit: string): string {
  return `COALESCE(NULLIF(${limit}, ${UNLIMITED}), 0)`;
}

/** Nothing for a balance that has no statement, or that `match` does not find. */
export function recordEntry(
  account: Account,
  { at, type, id, amount }: StatementLine,
  match: BalanceMatch = matchOf(account),
): Statement[] {
  if (!isPrepaid(account)) return [];
  const sql = `${INSERT_ENTRY} SELECT ?, ?, ?, ?, ? FROM quota_balances WHERE ${match.sql} ON CONFLICT DO NOTHING`;
  return [{ sql, parameters: [balanceIdOf(account), at, type, id, amount, ...match.parameters] }];
}

function limitChangeSql(newLimit: string): string {
  return `${INSERT_ENTRY} SELECT ?, ?, 'limit', ?, change FROM (
    SELECT ${allowanceOf(newLimit)} - ${allowanceOf("COALESCE(own_limit, configured_limit)")} AS change
    FROM quota_balances WHERE ${ONE_BALANCE}) AS b WHERE change != 0`;
}

const CONFIGURED_LIMIT_CHANGE = limitChangeSql("COALESCE(own_limit, ?)");
const OWN_LIMIT_CHANGE = limitChangeSql("COALESCE(?, configured_limit)");

/** To precede `reserve`, which stores the limit that the config and the caller's roles give now. */
export function recordConfiguredLimit(account: Account, now: number): Statement[] {
  return recordLimit(CONFIGURED_LIMIT_CHANGE, account, account.limit, now);
}

/** To precede the change of a subject's own limit. Undefined removes it. */
export function recordOwnLimit(account: Account, limit: Limit | undefined, now: number): Statement[] {
  return recordLimit(OWN_LIMIT_CHANGE, account, limit, now);
}

function recordLimit(sql: string, account: Account, limit: Limit | undefined, now: number): Statement[] {
  if (!isPrepaid(account)) return [];
  const column = limit === undefined ? null : limitToColumn(limit);
  return [{ sql, parameters: [balanceIdOf(account), now, newId("limit"), column, ...keyOf(account)] }];
}

const DAY_MS = 86_400_000;

/**
 * Replaces up to about `count` of the oldest charges with one summary for each balance and UTC day. It takes only
 * days that ended before `cutoff`. They change no row once there are none left.
 */
export function summariseCharges(cutoff: number, count: number): Statement[] {
  const oldest = `type = 'charge' AND created_at <= (SELECT MAX(created_at) FROM (
    SELECT created_at FROM balance_entries WHERE type = 'charge' AND created_at < ?
    ORDER BY created_at LIMIT ${count}) AS page)`;
  const parameters = [cutoff - (cutoff % DAY_MS)];
  const summarise = `INSERT INTO balance_entries AS e (balance, created_at, type, id, amount, last_at)
    SELECT balance, created_at - created_at % ${DAY_MS}, 'charge_summary', '', SUM(amount), MAX(created_at)
    FROM balance_entries WHERE ${oldest} GROUP BY 1, 2
    ON CONFLICT (balance, created_at, type, id) DO UPDATE SET amount = e.amount + excluded.amount,
      last_at = CASE WHEN e.last_at > excluded.last_at THEN e.last_at ELSE excluded.last_at END`;
  return [
    { sql: summarise, parameters },
    { sql: `DELETE FROM balance_entries WHERE ${oldest}`, parameters },
  ];
}
