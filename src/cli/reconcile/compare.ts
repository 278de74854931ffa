import { dayText, TOKEN_COUNTS, type Tokens } from "./report.ts";
import { addTokens, type CallSum, type Row } from "./rows.ts";

/** A difference passes if it is within either limit. */
export interface Tolerance {
  nanoUsd: bigint;
  /** Of the report's figure, in parts per million. */
  ppm: bigint;
  /** Whether the part that inexact calls explain is taken off first. */
  acceptExplained: boolean;
}

export const AMOUNTS = [
  "report",
  "ledger",
  "difference",
  "estimated",
  "unpriced",
  "flagged",
  "unexplained",
] as const;
export const CALL_COUNTS = ["calls", "estimated_calls", "unpriced_calls", "flagged_calls"] as const;

export interface Figures {
  /** In nano-USD. */
  amounts: Record<(typeof AMOUNTS)[number], bigint>;
  calls: Record<(typeof CALL_COUNTS)[number], number>;
  tokens: Record<"report" | "ledger" | "estimated", Tokens>;
}

export interface Judged extends Figures {
  ok: boolean;
}

export interface Comparison {
  /** What was held to the tolerance: tokens only when the report has no costs. */
  basis: "cost" | "tokens";
  rows: (Judged & { day: string; model: string })[];
  total: Judged;
  ok: boolean;
}

export function compare(rows: readonly Row[], basis: Comparison["basis"], tolerance: Tolerance): Comparison {
  const reported = TOKEN_COUNTS.filter((name) =>
    rows.some(({ report }) => report.tokens[name] !== undefined),
  );
  const within = (difference: bigint, figure: bigint, allowance: bigint): boolean =>
    abs(difference) <= allowance || abs(difference) * 1_000_000n <= abs(figure) * tolerance.ppm;

  function passes({ amounts, tokens }: Figures): boolean {
    if (basis === "cost") {
      return within(
        tolerance.acceptExplained ? amounts.unexplained : amounts.difference,
        amounts.report,
        tolerance.nanoUsd,
      );
    }
    return (reported.length > 0 ? reported : TOKEN_COUNTS).every((name) => {
      const theirs = BigInt(tokens.report[name] ?? 0);
      const gap = abs(theirs - BigInt(tokens.ledger[name] ?? 0));
      const explained = tolerance.acceptExplained ? BigInt(tokens.estimated[name] ?? 0) : 0n;
      return gap <= explained || within(gap - explained, theirs, 0n);
    });
  }

  const judged = rows.map((row) => {
    const figures = figuresOf(row);
    return { day: dayText(row.day), model: row.model, ...figures, ok: passes(figures) };
  });
  // The total is judged too, since many differences that each pass can add up to one that does not.
  const sum = sumOf(judged);
  const total = { ...sum, ok: passes(sum) };
  return { basis, rows: judged, total, ok: total.ok && judged.every(({ ok }) => ok) };
}

function figuresOf(row: Row): Figures {
  const { report, ledger } = row;
  const difference = report.cost - ledger.all.cost;
  const explained = explain(row);
  const unexplained = difference - explained.estimated - explained.unpriced - explained.flagged;
  return {
    amounts: { report: report.cost, ledger: ledger.all.cost, difference, ...explained, unexplained },
    calls: {
      calls: ledger.all.calls,
      estimated_calls: ledger.estimated.calls,
      unpriced_calls: ledger.unpriced.calls,
      flagged_calls: ledger.flagged.calls,
    },
    tokens: { report: report.tokens, ledger: ledger.all.tokens, estimated: ledger.estimated.tokens },
  };
}

function sumOf(rows: readonly Figures[]): Figures {
  const amounts = AMOUNTS.map((name) => [name, rows.reduce((sum, row) => sum + row.amounts[name], 0n)]);
  const calls = CALL_COUNTS.map((name) => [name, rows.reduce((sum, row) => sum + row.calls[name], 0)]);
  const tokens: Figures["tokens"] = { report: {}, ledger: {}, estimated: {} };
  for (const row of rows) {
    for (const side of ["report", "ledger", "estimated"] as const) addTokens(tokens[side], row.tokens[side]);
  }
  return { amounts: Object.fromEntries(amounts), calls: Object.fromEntries(calls), tokens };
}

const abs = (value: bigint): bigint => (value < 0n ? -value : value);

/** A unit with no rate is billed as text, and an image's tokens can cost this many times as much. */
const MAX_RATE_RATIO = 20n;

/** The parts of a difference that inexact calls can account for, in nano-USD and with its sign. */
type Explanation = Record<"estimated" | "unpriced" | "flagged", bigint>;

/**
 * Splits a row's difference (the report less the ledger) among its inexact calls. Their true cost is unknown,
 * so each kind takes what it plausibly can and no more: one cut turn must not explain away a leaked key.
 */
export function explain({ report, ledger }: Row): Explanation {
  const size = (sum: CallSum): number => sum.tokens.input_tokens + sum.tokens.output_tokens;
  const { input_tokens = ledger.all.tokens.input_tokens, output_tokens = ledger.all.tokens.output_tokens } =
    report.tokens;
  const tokens = Math.max(input_tokens + output_tokens, size(ledger.all));
  /** The part of the report's cost that falls to these calls, by tokens, or by calls if there are no tokens. */
  const shareOf = (sum: CallSum): bigint =>
    tokens > 0
      ? (report.cost * BigInt(size(sum))) / BigInt(tokens)
      : (report.cost * BigInt(sum.calls)) / BigInt(ledger.all.calls || 1);

  const difference = report.cost - ledger.all.cost;
  // A missing price cannot account for tokens that the ledger never saw.
  const ofPrices = clamp(shareOf(ledger.all) - ledger.all.cost, min(difference, 0n), max(difference, 0n));
  const unpriced = clamp(ofPrices, 0n, max(shareOf(ledger.unpriced), 0n));
  const mostFlagged = max(ledger.flagged.cost * (MAX_RATE_RATIO - 1n), shareOf(ledger.flagged));
  const flagged = clamp(ofPrices - unpriced, -ledger.flagged.cost, mostFlagged);

  const reported = TOKEN_COUNTS.filter((name) => report.tokens[name] !== undefined);
  const countsAgree =
    reported.includes("input_tokens") &&
    reported.includes("output_tokens") &&
    reported.every((name) => report.tokens[name] === ledger.all.tokens[name]);
  const margin = countsAgree ? 0n : ledger.estimated.cost;
  return { estimated: clamp(difference - unpriced - flagged, -margin, margin), unpriced, flagged };
}

const min = (a: bigint, b: bigint): bigint => (a < b ? a : b);
const max = (a: bigint, b: bigint): bigint => (a > b ? a : b);
const clamp = (value: bigint, low: bigint, high: bigint): bigint => min(max(value, low), high);
