import type { Cost, Usage } from "../../../protocol/bill.ts";
import type { Rates } from "../../config/sections/prices.ts";
import type { CallReport } from "../call.ts";

const MILLION = 1_000_000n;
const BILLION = 1_000_000_000n;

/** Each part of a call's cost, unrounded, in millionths of a nano-USD. */
export type Charge = Record<Exclude<keyof Cost, "total">, bigint>;

/** A rate, fee or markup in billionths. This is the only place where a price is a float. */
function billionths(amount: number): bigint {
  return BigInt(Math.round(amount * 1e9));
}

function times(count: number, amount: number): bigint {
  return count === 0 ? 0n : BigInt(count) * billionths(amount);
}

/** Some providers report details that exceed their totals. The totals win, so no token is priced twice. */
function withinTotals(usage: Usage): { fresh: number; cached: number; written: number; reasoning: number } {
  const cached = Math.min(usage.cached_tokens, usage.input_tokens);
  const written = Math.min(usage.cache_write_tokens, usage.input_tokens - cached);
  const reasoning = Math.min(usage.reasoning_tokens, usage.output_tokens);
  return { fresh: usage.input_tokens - cached - written, cached, written, reasoning };
}

function chargeCacheWrites(written: number, byLifetime: Record<string, number>, rates: Rates): bigint {
  let left = written;
  let charge = 0n;
  for (const lifetime of ["5m", "30m", "1h", "12h"] as const) {
    const tokens = Math.min(byLifetime[lifetime] ?? 0, left);
    charge += times(tokens, rates[`cache_write_${lifetime}`] ?? rates.cache_write ?? rates.input);
    left -= tokens;
  }
  return charge + times(left, rates.cache_write ?? rates.input);
}

export interface Fee {
  calls: number;
  usd: number;
}

export function chargeFor(call: CallReport, rates: Rates, fees: readonly Fee[]): Charge {
  const { fresh, cached, written, reasoning } = withinTotals(call.usage);
  const pictured = Math.min(call.usage.image_input_tokens, fresh);
  return {
    input: times(fresh - pictured, rates.input) + times(pictured, rates.image_input ?? rates.input),
    cached_input: times(cached, rates.cached_input ?? rates.input),
    cache_write: written === 0 ? 0n : chargeCacheWrites(written, call.cacheWritesByLifetime ?? {}, rates),
    output:
      times(call.usage.output_tokens - reasoning, rates.output) +
      times(reasoning, rates.reasoning ?? rates.output),
    fees: fees.reduce((sum, { calls, usd }) => sum + times(calls, usd) * MILLION, 0n),
  };
}

/**
 * The one rounding rule: each part is marked up exactly, then rounded half up to a nano-USD, and the total
 * is the sum of the rounded parts. Null past what JSON carries exactly (nine million USD in one call).
 */
export function roundCharge(charge: Charge, markup: number): Cost | null {
  const factor = billionths(markup);
  const unit = MILLION * BILLION;
  const round = (part: bigint): number => (part === 0n ? 0 : Number((part * factor + unit / 2n) / unit));
  const input = round(charge.input);
  const cached_input = round(charge.cached_input);
  const cache_write = round(charge.cache_write);
  const output = round(charge.output);
  const fees = round(charge.fees);
  const total = input + cached_input + cache_write + output + fees;
  return Number.isSafeInteger(total) ? { input, cached_input, cache_write, output, fees, total } : null;
}
