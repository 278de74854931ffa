// The statements that record `quota.threshold` and `quota.exhausted`.

import { hash } from "node:crypto";
import { type Account, type Balance, unspent } from "../core/billing/quotas/account.ts";
import { type Limit, showAmount } from "../core/billing/quotas/amount.ts";
import { describeAccount } from "../core/billing/quotas/balance-view.ts";
import { extend } from "../support/extend.ts";
import { newId } from "../support/ids.ts";
import type { Statement } from "./database.ts";
import { type BalanceMatch, keyOf, matchOf, ONE_BALANCE } from "./quota-sql.ts";

const IN_FORCE = "COALESCE(own_limit, configured_limit)";
/** A threshold is a percentage of what the balance held after its last top-up, or at the start of its period. */
const SIZE = `CAST(${IN_FORCE} + credit - spent_before_top_up AS NUMERIC)`;
const USED = "CAST(spent - spent_before_top_up AS NUMERIC)";

function alertSql(asJson: (amount: string) => string): string {
  const remaining = `(CASE WHEN spent < ${IN_FORCE} + credit THEN ${IN_FORCE} + credit - spent ELSE 0 END)`;
  return `INSERT INTO events (id, type, created_at, data)
    SELECT ?, ?, ?, ? || ',"limit":' || ${asJson(IN_FORCE)} || ',"spent":' || ${asJson("spent")}
      || ',"remaining":' || ${asJson(remaining)} || '}'
    FROM quota_balances WHERE ${USED} * 100 >= ${SIZE} * ? AND (${USED} - ?) * 100 < ${SIZE} * ?`;
}

const COUNT_ALERT = alertSql((amount) => `CAST(${amount} AS TEXT)`);
/** Nano-USD as `formatUsd` writes it. */
const USD_ALERT = alertSql(
  (amount) => `'"' || RTRIM(RTRIM(CAST(${amount} / 1000000000 AS TEXT) || '.'
    || SUBSTR(CAST(1000000000 + ${amount} % 1000000000 AS TEXT), 2), '0'), '.') || '"'`,
);

/**
 * To follow a charge: records an event for each level that this very charge has crossed. So a level is crossed
 * once, unless a top-up or a new limit moves it, or a refund takes the balance back over it.
 */
export function alerts(
  account: Account,
  { charge, billId, now }: { charge: bigint; billId: string; now: number },
  match: BalanceMatch = matchOf(account),
): Statement[] {
  const about = JSON.stringify(extend(describeAccount(account, now), { bill_id: billId })).slice(0, -1);
  return account.alerts.map((percent) => ({
    sql: `${account.unit === "usd" ? USD_ALERT : COUNT_ALERT} AND ${match.sql}`,
    parameters: [
      newId("evt"),
      percent === 100 ? "quota.exhausted" : "quota.threshold",
      now,
      `${about},"threshold":${percent}`,
      percent,
      charge,
      percent,
      ...match.parameters,
    ],
  }));
}

/**
 * To follow a top-up: thresholds are measured from here on. Measured against all that a prepaid balance ever held,
 * they would soon lie behind it for good. A period keeps its levels as long as they all lie ahead.
 */
export function restartThresholds(account: Account): Statement {
  const lowest = account.period ? Math.min(...account.alerts) : undefined;
  const isPassed = lowest === undefined ? "" : `AND ${USED} * 100 >= ${SIZE} * ${lowest}`;
  return {
    sql: `UPDATE quota_balances SET spent_before_top_up = spent WHERE ${ONE_BALANCE} ${isPassed}`,
    parameters: keyOf(account),
  };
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
