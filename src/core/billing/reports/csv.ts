import type { Usage } from "../../../../protocol/bill.ts";
import type { BillView } from "../bill-view.ts";
import { formatUsd } from "../money.ts";
import { providerCostOf } from "./shares.ts";
import { mapInSlices } from "./slices.ts";
import { MAIN_TOKENS, MEDIA_TOKENS } from "./store.ts";
import type { Reader, UsageReport } from "./usage.ts";

/** What a spreadsheet would run, even behind spaces or in its full-width form. */
const FORMULA = /^[\t\r\n]|^\s*[=+\-@＝＋－＠]/;
/** Where `;` or a tab is the separator, a spreadsheet starts a new cell after it, in quotes or not. */
const FORMULA_WITHIN = /([;\t\r\n])(?=[ "]{0,16}[=+\-@＝＋－＠])/g;

/** A decimal that the gateway wrote. It stays a number in a spreadsheet, even with a minus before it. */
export class Amount {
  readonly decimal: string;

  constructor(decimal: string) {
    this.decimal = decimal;
  }
}

export function csvLine(values: readonly unknown[]): string {
  return `${values.map(cell).join(",")}\r\n`;
}

function cell(value: unknown): string {
  if (value === null || value === undefined) return "";
  if (value instanceof Amount) return value.decimal;
  if (typeof value === "number" || typeof value === "boolean") return String(value);
  const text = typeof value === "string" ? value : JSON.stringify(value);
  const inert = (FORMULA.test(text) ? `'${text}` : text).replace(FORMULA_WITHIN, "$1'");
  return /[",;\t\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

const FIELDS = [
  "id",
  "started_at",
  "ended_at",
  "realm",
  "org",
  "user",
  "key_id",
  "operation",
  "transport",
  "session_id",
  "turn",
  "response_id",
  "requested_model",
  "provider",
  "model",
  "service_tier",
  "status",
  "ttft_ms",
  "metadata",
  "request_metadata",
] as const;
const COST_PARTS = ["input", "cached_input", "cache_write", "output", "fees"] as const;

interface Column {
  name: string;
  of(bill: BillView): unknown;
  /** Set if a reader who sees only tokens does not get it. */
  needs?: "costs" | "margin";
}

const field = (name: keyof BillView): Column => ({ name, of: (bill) => bill[name] });
const count = (name: keyof Usage): Column => ({ name, of: (bill) => bill.usage[name] });

/** An unpriced bill's costs are empty, not zero. */
function money(name: string, nanoUsd: (bill: BillView) => number | null | undefined): Column {
  const of = (bill: BillView): Amount | null => {
    const amount = nanoUsd(bill);
    return typeof amount === "number" ? new Amount(formatUsd(amount)) : null;
  };
  return { name, of, needs: "costs" };
}

/** A new column goes at the end, since spreadsheets refer to columns by their place. */
const BILL_COLUMNS: Column[] = [
  ...FIELDS.map(field),
  ...[...MAIN_TOKENS, "estimated" as const].map(count),
  ...COST_PARTS.map((part) => money(`${part}_usd`, (bill) => bill.cost_nano_usd?.[part])),
  money("cost_usd", (bill) => bill.cost_nano_usd?.total),
  { ...money("provider_cost_usd", (bill) => providerCostOf(bill.calls ?? [])), needs: "margin" },
  ...(["conversation_id", "run_id", "end_reason"] as const).map(field),
  ...MEDIA_TOKENS.map(count),
  { name: "missing_rates", of: (bill) => bill.missing_rates?.join(" "), needs: "costs" },
  { name: "waived", of: (bill) => bill.waived ?? false },
];

/** The heading of a file of bills, and the line of each bill, with the columns that this reader sees. */
export function billsCsv(sees: Reader["sees"]): { heading: string; line(bill: BillView): string } {
  const columns = BILL_COLUMNS.filter(({ needs }) => !needs || needs === sees || sees === "margin");
  return {
    heading: csvLine(columns.map(({ name }) => name)),
    line: (bill) => csvLine(columns.map((column) => column.of(bill))),
  };
}

/** It has no row of totals, so that its columns can be summed. */
export async function usageCsv({ data, total }: UsageReport): Promise<string> {
  const names = Object.keys(data[0] ?? total);
  // A group's name can end in `_usd` too, and holds a user's text.
  const amounts = names.filter((name) => name.endsWith("_usd") && name in total);
  const lines = await mapInSlices(data, (row) =>
    csvLine(
      names.map((name) => (amounts.includes(name) && row[name] ? new Amount(String(row[name])) : row[name])),
    ),
  );
  return csvLine(names) + lines.join("");
}
