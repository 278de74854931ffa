import { CompiledQuery } from "kysely";
import type { Bill } from "../../protocol/bill.ts";
import { type Account, accountOf, accountsOfOldBill, isPrepaid } from "../core/billing/quotas/account.ts";
import { chargeOf } from "../core/billing/quotas/charges.ts";
import type { QuotaRule } from "../core/billing/quotas/config.ts";
import { parseBill } from "../core/billing/stored-bill.ts";
import { balanceIdOf, INSERT_ENTRY, recordEntry } from "./balance-entries.ts";
import type { Database, Row, Statement } from "./database.ts";
import { keyOf, matchOf, ONE_BALANCE } from "./quota-sql.ts";

/** Rows for one write, which turns' writes wait behind. */
const PAGE = 200;

const OF_QUOTA = "FROM quota_balances WHERE quota = ? AND unit = ? AND scope = ?";

interface Run {
  rules: readonly QuotaRule[];
  /** The `seq` of the last bill that 0.1.0 wrote. It still rises during a rolling upgrade. */
  lastOldBill: number;
}

/**
 * Gives prepaid balances the entries that 0.1.0 did not write, from the credits and bills that the store still has. No
 * migration can, since only the config says which bills a quota counts. A run that is cut short is safe to repeat.
 */
export class StatementBackfill {
  readonly #database: Database;
  #finished: Run | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #closed = false;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Resolves once every balance under these quotas has its entries. */
  complete(rules: readonly QuotaRule[]): Promise<void> {
    const run = this.#queue.then(() => this.#run(rules));
    this.#queue = run.catch(() => {});
    return run;
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#queue;
  }

  async #run(rules: readonly QuotaRule[]): Promise<void> {
    const prepaid = rules.filter(isPrepaid);
    if (prepaid.length === 0) return;
    const [last] = await this.#read("SELECT MAX(seq) AS seq FROM bills WHERE balances IS NULL");
    const lastOldBill = Number(last?.seq ?? 0);
    if (this.#finished?.rules === rules && this.#finished.lastOldBill >= lastOldBill) return;

    let after = lastOldBill;
    for (const { name, unit, scope } of prepaid) {
      const [least] = await this.#read(`SELECT MIN(backfilled_to) AS seq ${OF_QUOTA}`, name, unit, scope);
      after = Math.min(after, Number(least?.seq ?? after));
    }
    if (after < lastOldBill) {
      await this.#recordCharges({ rules: prepaid, lastOldBill }, after);
      for (const rule of prepaid) await this.#finishBalances(rule, lastOldBill);
    }
    this.#finished = { rules, lastOldBill };
  }

  async #recordCharges({ rules, lastOldBill }: Run, after: number): Promise<void> {
    const sql = `SELECT seq, bill FROM bills WHERE balances IS NULL AND seq > ? AND seq <= ? ORDER BY seq LIMIT ${PAGE}`;
    for (let place = after; place < lastOldBill; ) {
      const rows = await this.#read(sql, place, lastOldBill);
      await this.#write(
        rows.flatMap(({ seq, bill }) => chargesOf(parseBill(bill as string), Number(seq), rules)),
      );
      place = Number(rows.at(-1)?.seq ?? lastOldBill);
    }
  }

  async #finishBalances(rule: QuotaRule, lastOldBill: number): Promise<void> {
    const sql = `SELECT subject ${OF_QUOTA} AND subject > ? AND backfilled_to < ? ORDER BY subject LIMIT ${PAGE}`;
    for (let after: unknown = ""; after !== undefined; ) {
      const rows = await this.#read(sql, rule.name, rule.unit, rule.scope, after, lastOldBill);
      for (const { subject } of rows)
        await this.#write(finish(accountOf(rule, JSON.parse(subject as string)), lastOldBill));
      after = rows.at(-1)?.subject;
    }
  }

  async #read(sql: string, ...parameters: unknown[]): Promise<Row[]> {
    return (await this.#database.queries().executeQuery<Row>(CompiledQuery.raw(sql, parameters))).rows;
  }

  async #write(statements: Statement[]): Promise<void> {
    if (this.#closed) throw new Error("The gateway is stopping.");
    if (statements.length > 0) await this.#database.write(statements, { flush: false });
  }
}

function chargesOf(bill: Bill, seq: number, rules: readonly QuotaRule[]): Statement[] {
  const at = Date.parse(bill.ended_at);
  return accountsOfOldBill(rules, bill).flatMap((account) => {
    const charge = oldChargeOf(bill, account);
    if (charge === 0n) return [];
    const { sql, parameters } = matchOf(account, at);
    const match = { sql: `${sql} AND backfilled_to < ?`, parameters: [...parameters, seq] };
    return recordEntry(account, { at, type: "charge", id: bill.id, amount: -charge }, match);
  });
}

/** 0.1.0 charged a quota on orgs' keys with its part of the bill, where today's count the provider's cost. */
function oldChargeOf(bill: Bill, account: Account): bigint {
  if (account.unit !== "usd" || account.providerKeys !== "org") return chargeOf(bill, account);
  return chargeOf(bill, { unit: "usd" }) - chargeOf(bill, { unit: "usd", providerKeys: "shared" });
}

const spendingSum = (condition: string): string => `(SELECT COALESCE(SUM(amount), 0) FROM balance_entries
  WHERE balance = ? AND type IN ('charge', 'charge_summary', 'adjustment') AND ${condition})`;

const CREDITS = `${INSERT_ENTRY} SELECT ?, created_at, 'credit', id, amount FROM quota_credits
  WHERE quota = ? AND subject = ? AND created_at >= (SELECT period_start FROM quota_balances WHERE ${ONE_BALANCE})
  ON CONFLICT DO NOTHING`;

/** What no bill explains was spent before the oldest bill that retention has left. */
const DELETED_BILLS = `INSERT INTO balance_entries AS e (balance, created_at, type, id, amount, last_at)
  SELECT ?, period_start, 'charge_summary', 'deleted', -unexplained,
    CASE WHEN oldest_bill > period_start THEN oldest_bill - 1 ELSE period_start END
  FROM (
    SELECT period_start, spent + ${spendingSum("1 = 1")} AS unexplained,
      COALESCE((SELECT MIN(ended_at) FROM bills), ?) AS oldest_bill
    FROM quota_balances WHERE ${ONE_BALANCE}
  ) AS b WHERE unexplained != 0
  ON CONFLICT (balance, created_at, type, id) DO UPDATE SET amount = e.amount + excluded.amount`;

/** A bill that 0.1.0 wrote during one run is unexplained until the next, which can bring the summary back to zero. */
const EMPTY_SUMMARY = "DELETE FROM balance_entries WHERE balance = ? AND last_at IS NOT NULL AND amount = 0";

const LAST_TOP_UP = `UPDATE quota_balances SET spent_before_top_up = -${spendingSum(
  "created_at < (SELECT MAX(created_at) FROM balance_entries WHERE balance = ? AND type = 'credit' AND amount > 0)",
)} WHERE ${ONE_BALANCE} AND spent_before_top_up = 0`;

function finish(account: Account, lastOldBill: number): Statement[] {
  const [id, key] = [balanceIdOf(account), keyOf(account)];
  // The guard lets only one node of a fleet finish a balance.
  const claim = `UPDATE quota_balances SET backfilled_to = ? WHERE ${ONE_BALANCE} AND backfilled_to < ?`;
  return [
    { sql: claim, parameters: [lastOldBill, ...key, lastOldBill], guard: true },
    { sql: CREDITS, parameters: [id, account.name, JSON.stringify(account.subject), ...key] },
    { sql: DELETED_BILLS, parameters: [id, id, Date.now(), ...key] },
    { sql: EMPTY_SUMMARY, parameters: [id] },
    { sql: LAST_TOP_UP, parameters: [id, id, ...key] },
  ];
}
