// The statements that keep quota balances. Each decides from the row as it stands, inside its write, so
// that turns which start and end together, on any node, need no read beforehand and never retry.

import { hash } from "node:crypto";
import { type Account, type Balance, type Hold, unspent } from "../billing/quotas/account.ts";
import { type Limit, showAmount } from "../billing/quotas/amount.ts";
import { describeAccount } from "../billing/quotas/balance-view.ts";
import { spanAt, typicalLength } from "../billing/quotas/period.ts";
import { extend } from "../support/extend.ts";
import { newId } from "../support/ids.ts";
import type { Statement } from "./database.ts";

/** Stands for no limit, so that one comparison serves every row. */
const UNLIMITED = 2n ** 62n;
/** Top-ups stop here, so that no sum leaves 64 bits. */
const MAX_CREDIT = 2n ** 61n;

export const ONE_BALANCE = "quota = ? AND unit = ? AND scope = ? AND subject = ?";

export function keyOf({ name, unit, scope, subject }: Account): [string, string, string, string] {
  return [name, unit, scope, JSON.stringify(subject)];
}

export function limitToColumn(limit: Limit): bigint {
  return limit ?? UNLIMITED;
}

export function limitFromColumn(value: unknown): Limit {
  const limit = BigInt(value as number | bigint);
  return limit === UNLIMITED ? null : limit;
}

/**
 * The credit of the row `b` once the period that begins at `start` has come. A reset keeps whatever
 * credit the old period did not reach. A top-up keeps all that was left, or overdrawn, and adds to it.
 */
export function creditAfterRefill({ period, refill, topUp }: Account, start: string): string {
  const limit = "COALESCE(b.own_limit, b.configured_limit)";
  if (refill === "reset" || !period) {
    return `CASE WHEN b.credit <= 0 OR b.spent >= ${limit} + b.credit THEN 0
      WHEN b.spent <= ${limit} THEN b.credit ELSE ${limit} + b.credit - b.spent END`;
  }
  const length = typicalLength(period);
  const periods = `((${start} - b.period_start + ${Math.floor(length / 2)}) / ${length})`;
  const added = topUp ?? limit;
  return `CASE WHEN ${limit} = ${UNLIMITED} THEN b.credit
    WHEN CAST(${added} AS NUMERIC) * ${periods} + b.credit - b.spent >= ${MAX_CREDIT} THEN ${MAX_CREDIT}
    ELSE ${added} * ${periods} + b.credit - b.spent END`;
}

/** Creates the balance, or refills it if its period has ended. Reservations outlive a period. */
export function bringUpToDate(account: Account, now: number): Statement {
  const onConflict = account.period
    ? `DO UPDATE SET credit = ${creditAfterRefill(account, "excluded.period_start")}, spent = 0,
        period_start = excluded.period_start WHERE b.period_start < excluded.period_start`
    : "DO NOTHING";
  const start = account.period ? spanAt(account.period, now).start : now;
  return {
    sql: `INSERT INTO quota_balances AS b (quota, unit, scope, subject, period_start, configured_limit)
      VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (quota, unit, scope, subject) ${onConflict}`,
    parameters: [...keyOf(account), start, limitToColumn(account.limit)],
  };
}

const RESERVE = `UPDATE quota_balances SET reserved = reserved + ?, configured_limit = ?
  WHERE ${ONE_BALANCE} AND spent < COALESCE(own_limit, ?) + credit
    AND spent + reserved + ? <= COALESCE(own_limit, ?) + credit
  RETURNING COALESCE(own_limit, configured_limit) AS in_force`;

/** A guard, which returns the limit `in_force`. */
export function reserve({ account, amount, mustFit }: Hold): Statement {
  const limit = limitToColumn(account.limit);
  const room = mustFit ? amount : 1n;
  return { sql: RESERVE, parameters: [amount, limit, ...keyOf(account), limit, room, limit], guard: true };
}

const RELEASE = `UPDATE quota_balances SET reserved = reserved - ?, spent = spent + ? WHERE ${ONE_BALANCE}`;

export function release({ account, amount }: Hold, charge: bigint): Statement {
  return { sql: RELEASE, parameters: [amount, charge, ...keyOf(account)] };
}

function alertSql(asJson: (amount: string) => string): string {
  return `INSERT INTO events (id, type, created_at, data)
    SELECT ?, ?, ?, ? || ',"limit":' || ${asJson("in_force")} || ',"spent":' || ${asJson("spent")}
      || ',"remaining":' || ${asJson("(CASE WHEN spent < in_force + credit THEN in_force + credit - spent ELSE 0 END)")} || '}'
    FROM (SELECT COALESCE(own_limit, ?) AS in_force, credit, spent FROM quota_balances WHERE ${ONE_BALANCE}) AS b
    WHERE CAST(spent AS NUMERIC) * 100 >= CAST(in_force + credit AS NUMERIC) * ?
      AND CAST(spent - ? AS NUMERIC) * 100 < CAST(in_force + credit AS NUMERIC) * ?`;
}

const COUNT_ALERT = alertSql((amount) => `CAST(${amount} AS TEXT)`);
/** Nano-USD as `formatUsd` writes it. */
const USD_ALERT = alertSql(
  (amount) => `'"' || RTRIM(RTRIM(CAST(${amount} / 1000000000 AS TEXT) || '.'
    || SUBSTR(CAST(1000000000 + ${amount} % 1000000000 AS TEXT), 2), '0'), '.') || '"'`,
);

/**
 * To follow `release`: records an event for each level that this very charge has crossed. Spending
 * only rises within a period, so a level is crossed once, unless a credit or a new limit moves it.
 */
export function alerts(account: Account, charge: bigint, billId: string, now: number): Statement[] {
  const about = JSON.stringify(extend(describeAccount(account, now), { bill_id: billId })).slice(0, -1);
  return account.alerts.map((percent) => ({
    sql: account.unit === "usd" ? USD_ALERT : COUNT_ALERT,
    parameters: [
      newId("evt"),
      percent === 100 ? "quota.exhausted" : "quota.threshold",
      now,
      `${about},"threshold":${percent}`,
      limitToColumn(account.limit),
      ...keyOf(account),
      percent,
      charge,
      percent,
    ],
  }));
}

/**
 * `quota.exhausted` for a balance that has too little left to admit a turn, and so may never reach its limit.
 * The id stands for the balance, its period and its size, so the event is recorded once for each.
 */
export function exhaustedAlert(account: Account, balance: Balance, now: number): Statement {
  const about = describeAccount(account, now);
  const digest = hash("sha256", `${JSON.stringify(about)} ${balance.limit} ${balance.credit}`);
  const show = (amount: Limit): string | number | null => showAmount(amount, account.unit);
  const amounts = {
    limit: show(balance.limit),
    spent: show(balance.spent),
    remaining: show(unspent(balance)),
  };
  const data = JSON.stringify({ ...about, bill_id: null, threshold: 100, ...amounts });
  return {
    sql: "INSERT INTO events (id, type, created_at, data) VALUES (?, ?, ?, ?) ON CONFLICT (id) DO NOTHING",
    parameters: [`evt_${digest.slice(0, 32)}`, "quota.exhausted", now, data],
  };
}
