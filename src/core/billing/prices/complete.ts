import type { ModelPrice, Rates, Tariff } from "./config.ts";
import { type RateKey, toNineDecimals } from "./rates.ts";

/** The rate that each other rate is a proportion of. A base comes before the rates that follow it. */
const BASE_RATES: Record<RateKey, RateKey | undefined> = {
  input: undefined,
  output: undefined,
  cached_input: "input",
  cache_write: "input",
  cache_write_5m: "cache_write",
  cache_write_30m: "cache_write",
  cache_write_1h: "cache_write",
  cache_write_12h: "cache_write",
  audio_input: "input",
  cached_audio_input: "audio_input",
  image_input: "input",
  cached_image_input: "image_input",
  audio_output: "output",
  image_output: "output",
  reasoning: "output",
};
const RATE_KEYS = Object.keys(BASE_RATES) as RateKey[];

export function isFree({ input, output }: Rates): boolean {
  return input === 0 && output === 0;
}

/**
 * Fills in what a price leaves out. Its rates, bands and tiers keep the proportions that they have in `listed`,
 * and fees and regions carry over. Its own bands and tiers follow its standard rates, with or without `listed`.
 */
export function completePrice(own: ModelPrice, listed: ModelPrice | undefined): ModelPrice {
  const standard = listed ? completeTariff(own, listed) : completeTariff(own, own);
  const tiers = new Map<string, Tariff>();
  for (const [tier, tariff] of Object.entries(listed?.service_tiers ?? {})) {
    const rates = follow(tariff, listed ?? own, standard);
    // A tier has the bands of the standard rates if the price states those, and otherwise its listed ones.
    tiers.set(tier, completeTariff(rates, own.long_context ? standard : tariff));
  }
  for (const [tier, tariff] of Object.entries(own.service_tiers ?? {})) {
    tiers.set(tier, completeTariff(tariff, standard));
  }
  const listedFees = Object.entries(listed?.fees ?? {}).map(([tool, usd]) => [tool, isFree(own) ? 0 : usd]);
  return {
    ...standard,
    service_tiers: Object.fromEntries(tiers),
    fees: { ...Object.fromEntries(listedFees), ...own.fees },
    regions: { ...listed?.regions, ...own.regions },
  };
}

function completeTariff(own: Tariff, pattern: Tariff): Tariff {
  const rates = completeRates(own, pattern);
  const long_context =
    own.long_context?.map((band) => ({ ...completeRates(band, rates), above: band.above })) ??
    pattern.long_context?.map((band) => ({ ...follow(band, pattern, rates), above: band.above }));
  return { ...rates, long_context };
}

/** `own`, with each rate that it lacks in the proportion that `pattern` has. */
function completeRates(own: Rates, pattern: Rates): Rates {
  const rates: Rates = { input: own.input, output: own.output };
  for (const key of RATE_KEYS) {
    const rate = own[key] ?? scaled(pattern[key], ratio(key, own, pattern));
    if (rate !== undefined) rates[key] = rate;
  }
  return rates;
}

/** Scales a listed band or tier by the ratio between `standard` and the listed standard rates. */
function follow(variant: Rates, listed: Rates, standard: Rates): Rates {
  const rates: Rates = { input: standard.input, output: standard.output };
  for (const key of RATE_KEYS) {
    const rate = scaled(variant[key], ratio(key, standard, listed));
    if (rate !== undefined) rates[key] = rate;
  }
  return completeRates(rates, standard);
}

/** `own` over `pattern`, for this rate or else for the nearest base that both have. */
function ratio(key: RateKey, own: Rates, pattern: Rates): number | undefined {
  const [rate, patternRate, base] = [own[key], pattern[key], BASE_RATES[key]];
  if (rate !== undefined && patternRate) return rate / patternRate;
  return base && ratio(base, own, pattern);
}

function scaled(rate: number | undefined, factor: number | undefined): number | undefined {
  return rate === undefined || factor === undefined ? undefined : toNineDecimals(rate * factor);
}
