import type { Bill } from "../../../protocol/bill.ts";
import { formatUsd } from "../money.ts";

/** What a spreadsheet would run, even behind spaces or in its full-width form. */
const FORMULA = /^[\t\r\n]|^\s*[=+\-@＝＋－＠]/;
/** Where `;` or a tab is the separator, a spreadsheet starts a new cell after it, in quotes or not. */
const FORMULA_WITHIN = /([;\t\r\n])(?=[ "]{0,16}[=+\-@＝＋－＠])/g;

export function csvLine(values: readonly unknown[]): string {
  return `${values.map(cell).join(",")}\r\n`;
}

function cell(value: unknown): string {
  if (value === null || value === undefined) return "";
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
const USAGE = [
  "input_tokens",
  "cached_tokens",
  "cache_write_tokens",
  "output_tokens",
  "reasoning_tokens",
  "estimated",
] as const;
const COST_PARTS = ["input", "cached_input", "cache_write", "output", "fees"] as const;

export const BILL_COLUMNS = [...FIELDS, ...USAGE, ...COST_PARTS.map((part) => `${part}_usd`), "cost_usd"];

/** In the order of `BILL_COLUMNS`. An unpriced bill's costs are empty, not zero. */
export function billCells(bill: Bill): unknown[] {
  const cost = bill.cost_nano_usd;
  return [
    ...FIELDS.map((field) => bill[field]),
    ...USAGE.map((count) => bill.usage[count]),
    ...[...COST_PARTS, "total" as const].map((part) => cost && formatUsd(cost[part])),
  ];
}
