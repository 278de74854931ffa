import type { Cost } from "../../../../protocol/bill.ts";
import type { Rates } from "./config.ts";
import { rateOf, type Unit, type UnitCount } from "./units.ts";

const MILLION = 1_000_000n;
const BILLION = 1_000_000_000n;

/** Each part of a call's cost, unrounded, in millionths of a nano-USD. */
export type Charge = Record<Exclude<keyof Cost, "total">, bigint>;

const NO_CHARGE: Readonly<Charge> = { input: 0n, cached_input: 0n, cache_write: 0n, output: 0n, fees: 0n };

/** A rate, fee or markup in billionths. From here on no price is a float. */
function billionths(amount: number): bigint {
  return BigInt(Math.round(amount * 1e9));
}

function times(count: number, amount: number): bigint {
  return count === 0 ? 0n : BigInt(count) * billionths(amount);
}

const PART_OF: Record<Unit, keyof Charge> = {
  input: "input",
  audio_input: "input",
  image_input: "input",
  cached_input: "cached_input",
  cached_audio_input: "cached_input",
  cached_image_input: "cached_input",
  cache_write: "cache_write",
  cache_write_5m: "cache_write",
  cache_write_30m: "cache_write",
  cache_write_1h: "cache_write",
  cache_write_12h: "cache_write",
  output: "output",
  reasoning: "output",
  audio_output: "output",
  image_output: "output",
};

export interface Fee {
  calls: number;
  usd: number;
}

export function chargeFor(units: readonly UnitCount[], rates: Rates, fees: readonly Fee[]): Charge {
  const charge = { ...NO_CHARGE };
  for (const [unit, tokens] of units) charge[PART_OF[unit]] += times(tokens, rateOf(unit, rates));
  for (const { calls, usd } of fees) charge.fees += times(calls, usd) * MILLION;
  return charge;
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

/**
 * A cost that the provider gave as one amount, marked up and rounded once. Its parts keep the proportions of
 * `listed`, the same call at its list price. With no list price, all of it is `fees`.
 */
export function roundReported(usd: number, markup: number, listed: Charge | undefined): Cost | null {
  // Providers report amounts finer than a nano-USD, so twelve decimals are read.
  const whole = { ...NO_CHARGE, fees: BigInt(Math.round(usd * 1e12)) * 1000n };
  const cost = roundCharge(whole, markup);
  const listedTotal = Object.values(listed ?? {}).reduce((sum, part) => sum + part, 0n);
  if (!cost || !listed || listedTotal === 0n) return cost;
  const { total } = cost;
  const share = (part: bigint): number => Number((BigInt(total) * part) / listedTotal);
  const input = share(listed.input);
  const cached_input = share(listed.cached_input);
  const cache_write = share(listed.cache_write);
  const fees = share(listed.fees);
  const output = total - input - cached_input - cache_write - fees;
  return { input, cached_input, cache_write, output, fees, total };
}
