import { TOKEN_COUNTS } from "./report.ts";
import type { CallSum, Row } from "./rows.ts";

/** A unit with no rate is billed as text, and an image's tokens can cost this many times as much. */
const MAX_RATE_RATIO = 20n;

/** The parts of a difference that inexact calls can account for, in nano-USD and with its sign. */
export type Explanation = Record<"estimated" | "unpriced" | "flagged", bigint>;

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
