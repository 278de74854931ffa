import { type Account, type Balance, unspent } from "./account.ts";
import { showAmount } from "./amount.ts";
import { spanAt } from "./period.ts";

/** Which balance it is, and in which period: what the API and the quota events have in common. */
export function describeAccount({ name, scope, unit, subject, period }: Account, now: number): object {
  const span = period && spanAt(period, now);
  return {
    name,
    scope,
    unit,
    realm: subject.realm ?? null,
    org: subject.org ?? null,
    user: subject.user ?? null,
    key_id: subject.key_id ?? null,
    period_start: span && new Date(span.start).toISOString(),
    refills_at: span && new Date(span.end).toISOString(),
  };
}

export function balanceView(account: Account, balance: Balance, now: number): object {
  const { unit } = account;
  const left = unspent(balance);
  const remaining = left === null ? null : left > balance.reserved ? left - balance.reserved : 0n;
  return {
    ...describeAccount({ ...account, subject: balance.subject }, now),
    limit: showAmount(balance.limit, unit),
    own_limit: balance.ownLimit,
    credit: showAmount(balance.credit, unit),
    spent: showAmount(balance.spent, unit),
    reserved: showAmount(balance.reserved, unit),
    remaining: showAmount(remaining, unit),
  };
}
