import { printableLine } from "../../support/terminal.ts";

export const DAY_MS = 86_400_000;

export const TOKEN_COUNTS = ["input_tokens", "cached_tokens", "cache_write_tokens", "output_tokens"] as const;
export type TokenCount = (typeof TOKEN_COUNTS)[number];

/** As on a bill, `input_tokens` includes cache reads and writes. A count that a report lacks is absent. */
export type Tokens = Partial<Record<TokenCount, number>>;

/** One line of a provider's report, in the ledger's units. */
export interface ReportLine {
  /** The start of its UTC day, in milliseconds. */
  day: number;
  /** A model's name or, for a cost that belongs to no model, the provider's description of it. */
  item: string;
  /** In nano-USD. */
  cost?: bigint | undefined;
  tokens?: Tokens;
  /** Its OpenAI project or Anthropic workspace. */
  project?: string | undefined;
  /** Set when the provider is known to leave the cost of these tokens out of its cost report. */
  costOmitted?: boolean;
}

/** One reply of a provider, or one CSV file. */
export interface ReportPage {
  /** How messages name it. */
  source: string;
  format: "reply" | "csv";
  /** The reports that it is a part of: `cost`, `usage`, or such as `embeddings usage`. None if it is empty. */
  series: string[];
  /** The time that it covers, in milliseconds, without the end. */
  span: Span | undefined;
  lines: ReportLine[];
  hasMore: boolean;
  /** The cursor of the page that follows. */
  nextPage?: string | undefined;
  /** Whether its rows are in order of time, so that the next page starts where this one ends. */
  chronological: boolean;
  /** For each result, its time and the values that it is grouped by. No two pages may share one. */
  resultKeys: string[];
}

export interface Span {
  from: number;
  to: number;
}

export function spanOf(spans: readonly Span[]): Span | undefined {
  if (spans.length === 0) return undefined;
  return spans.reduce((a, b) => ({ from: Math.min(a.from, b.from), to: Math.max(a.to, b.to) }));
}

export function startOfDay(time: number): number {
  return Math.floor(time / DAY_MS) * DAY_MS;
}

export function dayText(time: number): string {
  return new Date(time).toISOString().slice(0, 10);
}

/** A value from a report, made fit for a message. */
export function quoted(value: string): string {
  return `"${printableLine(value.length > 80 ? `${value.slice(0, 80)}…` : value)}"`;
}

export function otherCurrency(currency: string): Error {
  return new Error(`the report is in ${quoted(currency)}, and the ledger in USD. Get the report in USD.`);
}

export function requireUsd(currency: string): void {
  if (!/^(usd|us\$|\$)$/i.test(currency.trim())) throw otherCurrency(currency);
}

/** Runs `read`, and puts the place that it was reading before the message of its error. */
export function reading<Result>(place: string, read: () => Result): Result {
  try {
    return read();
  } catch (cause) {
    throw cause instanceof Error ? new Error(`${place}: ${cause.message}`, { cause }) : cause;
  }
}
