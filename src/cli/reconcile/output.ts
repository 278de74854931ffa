import { formatUsd } from "../../core/billing/money.ts";
import { Amount, csvLine } from "../../core/billing/reports/csv.ts";
import { printableLine, tableLines } from "../../support/terminal.ts";
import { AMOUNTS, type Comparison, type Judged } from "./compare.ts";
import { dayText, type Span, TOKEN_COUNTS } from "./report.ts";

const TABLE_DECIMALS = 4;
const TABLE_UNIT = 10n ** BigInt(9 - TABLE_DECIMALS);

export interface Outcome extends Comparison {
  providers: readonly string[];
  days: Span;
  /** What the reader should know before trusting the figures. */
  notes: string[];
}

/** A row as JSON and CSV give it. What the report does not say is null, never zero. */
function fieldsOf(
  { amounts, calls, tokens, ok }: Judged,
  basis: Comparison["basis"],
): Record<string, unknown> {
  return {
    ...Object.fromEntries(
      AMOUNTS.map((name) => [
        `${name}_usd`,
        basis === "cost" || name === "ledger" ? formatUsd(amounts[name]) : null,
      ]),
    ),
    ...calls,
    ...Object.fromEntries(
      TOKEN_COUNTS.flatMap((name) => [
        [`report_${name}`, tokens.report[name] ?? null],
        [`ledger_${name}`, tokens.ledger[name] ?? 0],
      ]),
    ),
    ok,
  };
}

export function json({ providers, days, basis, ok, rows, total, notes }: Outcome): string {
  const data = rows.map((row) => ({ day: row.day, model: row.model, ...fieldsOf(row, basis) }));
  const range = { from: dayText(days.from), to: dayText(days.to) };
  return `${JSON.stringify({ providers, ...range, basis, ok, data, total: fieldsOf(total, basis), notes })}\n`;
}

export function csv({ basis, rows, total }: Outcome): string {
  const cell = (value: unknown): unknown => (typeof value === "string" ? new Amount(value) : value);
  const line = (row: Comparison["rows"][number]): string =>
    csvLine([row.day, row.model, ...Object.values(fieldsOf(row, basis)).map(cell)]);
  return csvLine(["day", "model", ...Object.keys(fieldsOf(total, basis))]) + rows.map(line).join("");
}

export function table(outcome: Outcome): string {
  const { basis, rows, total, notes } = outcome;
  const amounts = basis === "cost" ? AMOUNTS : [];
  const counts = TOKEN_COUNTS.filter((name) => total.tokens.report[name] !== undefined);
  const cells = (row: Judged): string[] => [
    ...amounts.map((name) => rounded(row.amounts[name])),
    ...counts.map((name) => {
      const theirs = row.tokens.report[name] ?? (basis === "tokens" ? 0 : undefined);
      return theirs === undefined ? "-" : String(theirs - (row.tokens.ledger[name] ?? 0));
    }),
    row.ok ? "" : "!",
  ];
  const lines = tableLines(
    [
      ["day", "model", ...amounts, ...counts.map((name) => name.replace("_tokens", ""))],
      ...rows.map((row) => [row.day, printableLine(row.model), ...cells(row)]),
      ["total", "", ...cells(total)],
    ],
    (column) => column > 1,
  );
  const legend = [
    ...(basis === "cost" ? ["Amounts are in USD, and a difference is the report less the ledger."] : []),
    ...(counts.length > 0 ? ["Token columns show the report less the ledger."] : []),
  ];
  return `${[...(rows.length > 0 ? [...lines, "", ...legend] : []), ...notes, verdict(outcome)].join("\n")}\n`;
}

export function verdict({ rows, total }: Outcome): string {
  const past = rows.filter(({ ok }) => !ok).length;
  if (past > 0) return `${past} of ${rows.length} rows ${past === 1 ? "is" : "are"} past the tolerance.`;
  return total.ok ? "The ledger is within the tolerance of the report." : "The total is past the tolerance.";
}

function rounded(nanoUsd: bigint): string {
  const half = (nanoUsd < 0n ? -TABLE_UNIT : TABLE_UNIT) / 2n;
  const [whole, fraction = ""] = formatUsd(((nanoUsd + half) / TABLE_UNIT) * TABLE_UNIT).split(".");
  return `${whole}.${fraction.padEnd(TABLE_DECIMALS, "0")}`;
}
