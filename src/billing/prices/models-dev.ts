import { z } from "zod";
import type { ModelPrice, Rates, Tariff } from "../../config/sections/prices.ts";
import { asObject, type JsonObject } from "../../support/json.ts";
import { isFreeByName } from "./names.ts";

const amount = z.number().min(0).max(1_000_000);
const cost = z.object({
  input: amount,
  output: amount,
  cache_read: amount.optional(),
  cache_write: amount.optional(),
  reasoning: amount.optional(),
  input_audio: amount.optional(),
  output_audio: amount.optional(),
});
const contextTier = cost.extend({
  tier: z.object({ type: z.literal("context").optional(), size: z.number().nonnegative() }),
});
const modelCost = cost.extend({ context_over_200k: cost.optional(), tiers: z.array(contextTier).optional() });

/** Tariffs by list, then by lower-case model name. */
export type Listings = Map<string, Map<string, Tariff>>;

/** Reads models.dev's `api.json`. A model whose cost is missing is left out, and so is an `unreadable` one. */
export function readModelsDev(document: JsonObject): { listings: Listings; unreadable: string[] } {
  const unreadable: string[] = [];
  const listings: Listings = new Map();
  for (const [list, provider] of Object.entries(document)) {
    const tariffs = new Map<string, Tariff>();
    for (const [name, model] of Object.entries(asObject(asObject(provider)?.models) ?? {})) {
      const listed = asObject(model)?.cost;
      if (listed === undefined) continue;
      const { data, error } = modelCost.safeParse(listed);
      if (error) unreadable.push(`${list}/${name}: ${["cost", ...(error.issues[0]?.path ?? [])].join(".")}`);
      if (data && (data.input + data.output > 0 || isFreeByName(name)))
        tariffs.set(name.toLowerCase(), tariffOf(data));
    }
    if (tariffs.size > 0) listings.set(list, tariffs);
  }
  return { listings, unreadable };
}

function tariffOf(listed: z.output<typeof modelCost>): Tariff {
  // `context_over_200k` is the older field, and is also filled in when the real threshold is higher.
  const older = listed.context_over_200k ? [{ ...listed.context_over_200k, tier: { size: 200_000 } }] : [];
  const bands = listed.tiers?.length ? listed.tiers : older;
  return {
    ...ratesOf(listed),
    long_context: bands.map((band) => ({ above: band.tier.size, ...ratesOf(band) })),
  };
}

function ratesOf(listed: z.output<typeof cost>): Rates {
  const { input, output, cache_read, cache_write, reasoning, input_audio, output_audio } = listed;
  // A zero here stands for "not charged apart", not for "free".
  return {
    input,
    output,
    ...(cache_read ? { cached_input: cache_read } : {}),
    ...(cache_write ? { cache_write } : {}),
    ...(reasoning ? { reasoning } : {}),
    ...(input_audio ? { audio_input: input_audio } : {}),
    ...(output_audio ? { audio_output: output_audio } : {}),
  };
}

/**
 * models.dev has no fees, service tiers or cache lifetimes, and a refresh must not make those cheap. Fees
 * carry over from the bundled price; the others keep their proportion to the standard rates.
 */
export function completeFrom(bundled: ModelPrice, fresh: Tariff): ModelPrice {
  const inputRatio = bundled.input > 0 ? fresh.input / bundled.input : 1;
  const outputRatio = bundled.output > 0 ? fresh.output / bundled.output : 1;
  const scale = (rates: Rates): Rates => {
    const scaled = { ...rates };
    for (const kind of [
      "input",
      "cached_input",
      "cache_write",
      "cache_write_1h",
      "image_input",
      "output",
      "reasoning",
    ] as const) {
      const rate = rates[kind];
      const ratio = kind === "output" || kind === "reasoning" ? outputRatio : inputRatio;
      if (rate !== undefined) scaled[kind] = toNineDecimals(rate * ratio);
    }
    return scaled;
  };
  const withHourRate = (rates: Rates): Rates =>
    bundled.cache_write_1h
      ? { ...rates, cache_write_1h: toNineDecimals((rates.input * bundled.cache_write_1h) / bundled.input) }
      : rates;

  const tiers = Object.entries(bundled.service_tiers ?? {});
  return {
    ...mapRates(fresh, withHourRate),
    ...(bundled.image_input !== undefined && { image_input: scale(bundled).image_input }),
    service_tiers: Object.fromEntries(tiers.map(([tier, tariff]) => [tier, mapRates(tariff, scale)])),
    fees: bundled.fees,
  };
}

function mapRates(tariff: Tariff, change: (rates: Rates) => Rates): Tariff {
  const long_context = tariff.long_context?.map((band) => ({ ...change(band), above: band.above }));
  return { ...change(tariff), long_context };
}

function toNineDecimals(rate: number): number {
  return Number(rate.toFixed(9));
}
