// What the table and the page both say.
import { billsAgree } from "../bills.ts";
import type { Report } from "../run.ts";

const LATENCY_TITLES = {
  ttft: "Time to first token",
  between_tokens: "Time between tokens",
  turn: "Whole turn",
} as const;
const COLUMNS = ["mean", "p50", "p90", "p95", "p99", "max"] as const;

/** About three significant digits, with no exponent. */
export function figure(value: number | null | undefined): string {
  if (value === null || value === undefined) return "-";
  const digits = value >= 100 ? 0 : value >= 10 ? 1 : value >= 1 ? 2 : 3;
  return value.toLocaleString("en-US", { maximumFractionDigits: digits });
}

export function subjectOf({ model, url, transport, sessions, seconds }: Report): string {
  const over = transport === "sse" ? "SSE" : "WebSocket";
  return `${model} at ${url}, over ${over}: ${counted(sessions, "session")} for ${figure(seconds)} s`;
}

export function latencyRows({ latency_ms }: Report): string[][] {
  const names = Object.keys(LATENCY_TITLES) as (keyof typeof LATENCY_TITLES)[];
  return [
    ["Milliseconds", ...COLUMNS],
    ...names.map((name) => [
      LATENCY_TITLES[name],
      ...COLUMNS.map((column) => figure(latency_ms[name]?.[column])),
    ]),
  ];
}

export function errorRows({ errors }: Report): string[][] {
  return [["Error", "Turns", "Example"], ...errors.map((row) => [row.code, figure(row.count), row.example])];
}

/** Each thing that decides the exit code. */
export function checksOf({ turns, bills, thresholds }: Report): { passed: boolean; text: string }[] {
  const checks = thresholds.map(({ threshold, actual, passed }) => ({
    passed,
    text: `${threshold}: ${actual === null ? "nothing was measured" : `it was ${figure(actual)}${/\D*$/.exec(threshold)}`}`,
  }));
  if (turns.completed === 0) checks.push({ passed: false, text: "No turn completed" });
  if (!bills) return checks;
  const { matched, missing, wrong_tokens, surplus, cost_nano_usd: cost } = bills;
  const passed = billsAgree(bills);
  const faults = passed ? "" : `; ${missing} missing, ${wrong_tokens} with other tokens, ${surplus} too many`;
  const price = cost === null ? "not all priced" : `$${(cost / 1e9).toFixed(6)} in all`;
  return [...checks, { passed, text: `Bills: ${figure(matched)} matched to the token${faults}; ${price}` }];
}

export function counted(count: number, noun: string): string {
  return `${figure(count)} ${noun}${count === 1 ? "" : "s"}`;
}
