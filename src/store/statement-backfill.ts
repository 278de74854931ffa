import type { Bill } from "../../protocol/bill.ts";
import { type Account, accountOf, accountsOfOldBill, isPrepaid } from "../billing/quotas/account.ts";
import { chargeOf } from "../billing/quotas/charges.ts";
import { parseBill } from "../billing/stored-bill.ts";
import type { QuotaRule } from "../config/sections/quotas.ts";
import { balanceIdOf, INSERT_ENTRY, recordEntry } from "./balance-entries.ts";
import { type Database, firstResult, type Statement } from "./database.ts";
import { keyOf, matchOf, ONE_BALANCE } from "./quota-sql.ts";

/** Rows for one write, which turns' writes wait behind. */
const PAGE = 200;

interface Tables {
  bills: { seq: number; ended_at: number; balances: string | null; bill: string };
}

/**
 * Gives the prepaid balances of 0.1.0 their entries, from the credits and bills that the store still has. No
 * migration can, since only the config says which bills a quota counts. A run that is cut short is safe to repeat.
 */
export class StatementBackfill {
  readonly #database: Database;
  #last: { rules: readonly QuotaRule[]; run: Promise<void> } | undefined;
  #closed = false;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Resolves once every balance under these quotas has its entries. */
  complete(rules: readonly QuotaRule[]): Promise<void> {
    if (this.#last?.rules === rules) return this.#last.run;
    const run = this.#settled().then(() => this.#run(rules));
    this.#last = { rules, run };
    run.catch(() => {
      if (this.#last?.run === run) this.#last = undefined;
    });
    return run;
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#settled();
  }

  async #settled(): Promise<void> {
    await this.#last?.run.catch(() => {});
  }

  async #run(rules: readonly QuotaRule[]): Promise<void> {
    const unfinished: QuotaRule[] = [];
    for (const rule of rules.filter(isPrepaid)) {
      if ((await this.#lacking(rule, "")).length > 0) unfinished.push(rule);
    }
    if (unfinished.length === 0) return;
    await this.#recordCharges(unfinished);
    for (const rule of unfinished) {
      for (let page = await this.#lacking(rule, ""); page.length > 0; ) {
        let after = "";
        for (const account of page) {
          await this.#write(finish(account, Date.now()));
          after = JSON.stringify(account.subject);
        }
        page = await this.#lacking(rule, after);
      }
    }
  }

  async #lacking(rule: QuotaRule, after: string): Promise<Account[]> {
    const sql = `SELECT subject FROM quota_balances
      WHERE quota = ? AND unit = ? AND scope = ? AND subject > ? AND lacks_entries = 1 ORDER BY subject LIMIT ${PAGE}`;
    const outcome = await this.#database.write([
      { sql, parameters: [rule.name, rule.unit, rule.scope, after] },
    ]);
    return firstResult(outcome).rows.map(({ subject }) => accountOf(rule, JSON.parse(subject as string)));
  }

  async #recordCharges(rules: readonly QuotaRule[]): Promise<void> {
    for (let after = 0; ; ) {
      const rows = await this.#database
        .reports<Tables>()
        .selectFrom("bills")
        .select(["seq", "ended_at", "bill"])
        .where("seq", ">", after)
        .where("balances", "is", null)
        .orderBy("seq")
        .limit(PAGE)
        .execute();
      const last = rows.at(-1);
      if (!last) return;
      await this.#write(rows.flatMap((row) => chargesOf(parseBill(row.bill), row.ended_at, rules)));
      after = last.seq;
    }
  }

  async #write(statements: Statement[]): Promise<void> {
    if (this.#closed) throw new Error("The gateway is stopping.");
    if (statements.length > 0) await this.#database.write(statements, { flush: false });
  }
}

function chargesOf(bill: Bill, at: number, rules: readonly QuotaRule[]): Statement[] {
  return accountsOfOldBill(rules, bill).flatMap((account) => {
    const charge = oldChargeOf(bill, account);
    if (charge === 0n) return [];
    const { sql, parameters } = matchOf(account, at);
    const match = { sql: `${sql} AND lacks_entries = 1`, parameters };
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
const DELETED_BILLS = `INSERT INTO balance_entries (balance, created_at, type, id, amount, last_at)
  SELECT ?, period_start, 'charge_summary', 'deleted', -unexplained,
    CASE WHEN oldest_bill > period_start THEN oldest_bill - 1 ELSE period_start END
  FROM (
    SELECT period_start, spent + ${spendingSum("1 = 1")} AS unexplained,
      COALESCE((SELECT MIN(ended_at) FROM bills), ?) AS oldest_bill
    FROM quota_balances WHERE ${ONE_BALANCE}
  ) AS b WHERE unexplained != 0`;

const LAST_TOP_UP = `UPDATE quota_balances SET spent_before_top_up = -${spendingSum(
  "created_at < (SELECT MAX(created_at) FROM balance_entries WHERE balance = ? AND type = 'credit' AND amount > 0)",
)} WHERE ${ONE_BALANCE} AND spent_before_top_up = 0`;

function finish(account: Account, now: number): Statement[] {
  const [id, key] = [balanceIdOf(account), keyOf(account)];
  // The guard lets only one node of a fleet finish a balance.
  const claim = `UPDATE quota_balances SET lacks_entries = 0 WHERE ${ONE_BALANCE} AND lacks_entries = 1`;
  return [
    { sql: claim, parameters: key, guard: true },
    { sql: CREDITS, parameters: [id, account.name, JSON.stringify(account.subject), ...key] },
    { sql: DELETED_BILLS, parameters: [id, id, now, ...key] },
    { sql: LAST_TOP_UP, parameters: [id, id, ...key] },
  ];
}
