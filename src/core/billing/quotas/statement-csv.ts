import { Amount, csvLine } from "../reports/csv.ts";
import type { Account } from "./account.ts";
import { showAmount } from "./amount.ts";
import { lineView, type StatementPeriod, type StatementStore, type StatementTotals } from "./statement.ts";

const PAGE = 500;

/** A whole statement: its opening balance, each line with the balance after it, and its closing balance. */
export async function* statementCsv(
  store: StatementStore,
  account: Account,
  period: StatementPeriod,
  totals: StatementTotals,
): AsyncIterable<string> {
  const cell = (amount: bigint): Amount => new Amount(String(showAmount(amount, account.unit)));
  let balance = totals.opening;
  const edge = (type: string, time: number | undefined): string =>
    csvLine([time === undefined ? null : new Date(time).toISOString(), type, null, null, cell(balance)]);

  yield csvLine(["at", "type", "id", "amount", "balance"]) + edge("opening_balance", period.from);
  let summarised = 0n;
  let lines = await store.lines(account, period, { after: undefined, limit: PAGE });
  while (lines.length > 0) {
    let text = "";
    for (const line of lines) {
      balance += line.amount;
      if (line.type === "charge_summary") summarised += line.amount;
      const { at, type, id } = lineView(account, line);
      text += csvLine([at, type, id, cell(line.amount), cell(balance)]);
    }
    yield text;
    lines = await store.lines(account, period, { after: lines.at(-1), limit: PAGE });
  }
  // Retention may have moved unread charges into a summary that was already behind the reader.
  const { sums } = await store.totals(account, period);
  if (summarised !== totals.sums.charge_summary || summarised !== sums.charge_summary) {
    throw new Error("Retention changed the statement while it was read.");
  }
  yield edge("closing_balance", period.to);
}
