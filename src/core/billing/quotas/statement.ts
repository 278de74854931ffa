import { gatewayError } from "../../../support/errors.ts";
import type { Account } from "./account.ts";
import { type Limit, showAmount } from "./amount.ts";
import { describeSubject } from "./balance-view.ts";

export const LINE_TYPES = ["credit", "charge", "charge_summary", "adjustment", "limit"] as const;

/** One change of a prepaid balance. */
export interface StatementLine {
  at: number;
  type: (typeof LINE_TYPES)[number];
  /** The id of the credit, the bill or the adjustment. */
  id: string;
  /** What it added to the balance, so a charge is negative and a refund positive. */
  amount: bigint;
}

/** From `from`, up to but not including `to`. */
export interface StatementPeriod {
  from?: number | undefined;
  to?: number | undefined;
}

export interface StatementTotals {
  /** The limit in force today. */
  limit: Limit;
  opening: bigint;
  sums: Record<StatementLine["type"], bigint>;
}

export type LinePlace = Pick<StatementLine, "at" | "type" | "id">;

export interface StatementStore {
  totals(account: Account, period: StatementPeriod): Promise<StatementTotals>;
  /** In the order of time. */
  lines(
    account: Account,
    period: StatementPeriod,
    page: { after: LinePlace | undefined; limit: number },
  ): Promise<StatementLine[]>;
  /** The first and last moments of a summary that has charges on both sides of `time`. */
  summaryAround(account: Account, time: number): Promise<{ first: number; last: number } | undefined>;
}

const isoTime = (time: number): string => new Date(time).toISOString();

/** Refuses a period that cuts a summary, since nobody knows any more on which side its charges fell. */
export async function exactTotals(
  store: StatementStore,
  account: Account,
  period: StatementPeriod,
): Promise<StatementTotals> {
  const totals = await store.totals(account, period);
  for (const param of ["from", "to"] as const) {
    const time = period[param];
    const summary = time === undefined ? undefined : await store.summaryAround(account, time);
    if (!summary) continue;
    const message =
      `The charges from ${isoTime(summary.first)} to ${isoTime(summary.last)} are past billing.retention, ` +
      `and only their sum is kept. Move '${param}' out of that time.`;
    throw gatewayError("invalid_request", message, { param });
  }
  return totals;
}

export function totalsView(
  account: Account,
  { from, to }: StatementPeriod,
  { limit, opening, sums }: StatementTotals,
): object {
  const show = (amount: Limit): string | number | null => showAmount(amount, account.unit);
  return {
    ...describeSubject(account),
    from: from === undefined ? null : isoTime(from),
    to: to === undefined ? null : isoTime(to),
    limit: show(limit),
    opening_balance: show(opening),
    credits: show(sums.credit),
    charges: show(sums.charge + sums.charge_summary),
    adjustments: show(sums.adjustment),
    limit_changes: show(sums.limit),
    closing_balance: show(Object.values(sums).reduce((balance, sum) => balance + sum, opening)),
  };
}

export interface LineView {
  at: string;
  type: string;
  id: string | null;
  amount: string | number | null;
}

export function lineView({ unit }: Account, { at, type, id, amount }: StatementLine): LineView {
  const hasId = type !== "limit" && type !== "charge_summary";
  return { at: isoTime(at), type, id: hasId ? id : null, amount: showAmount(amount, unit) };
}
