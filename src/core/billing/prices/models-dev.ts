import { z } from "zod";
import { asObject, asString, type JsonObject } from "../../../support/json.ts";
import { completePrice } from "./complete.ts";
import type { ModelPrice, Rates, Tariff } from "./config.ts";
import { isFreeByName } from "./names.ts";
import { toNineDecimals } from "./rates.ts";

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
/** A mode with a cost is a service tier, which the request field in `body` selects. */
const mode = z.object({
  cost: modelCost.optional(),
  provider: z.object({ body: z.looseObject({}).optional() }).optional(),
});

/** Prices by list, then by lower-case model name. */
export type Listings = Map<string, Map<string, ModelPrice>>;

/** Reads models.dev's `api.json`. A model whose cost is missing is left out, and so is an `unreadable` one. */
export function readModelsDev(document: JsonObject): { listings: Listings; unreadable: string[] } {
  const unreadable: string[] = [];
  const listings: Listings = new Map();
  for (const [list, provider] of Object.entries(document)) {
    const prices = new Map<string, ModelPrice>();
    for (const [name, model] of Object.entries(asObject(asObject(provider)?.models) ?? {})) {
      const listed = asObject(model)?.cost;
      if (listed === undefined) continue;
      const { data, error } = modelCost.safeParse(listed);
      if (error) unreadable.push(`${list}/${name}: ${["cost", ...(error.issues[0]?.path ?? [])].join(".")}`);
      if (data && (data.input + data.output > 0 || isFreeByName(name)))
        prices.set(name.toLowerCase(), { ...tariffOf(data), service_tiers: tiersOf(model) });
    }
    if (prices.size > 0) listings.set(list, prices);
  }
  return { listings, unreadable };
}

function tiersOf(model: unknown): Record<string, Tariff> {
  const modes = asObject(asObject(asObject(model)?.experimental)?.modes) ?? {};
  const tiers = Object.entries(modes).flatMap(([name, listed]) => {
    const { cost, provider } = mode.safeParse(listed).data ?? {};
    if (!cost || cost.input + cost.output === 0) return [];
    // OpenAI's mode `fast` is reported under that name or as the tier `priority`.
    return [name, asString(provider?.body?.service_tier) ?? name].map((tier) => [tier, tariffOf(cost)]);
  });
  return Object.fromEntries(tiers);
}

function tariffOf(listed: z.output<typeof modelCost>): Tariff {
  // `context_over_200k` is the older field, and is also filled in when the real threshold is higher.
  const older = listed.context_over_200k ? [{ ...listed.context_over_200k, tier: { size: 200_000 } }] : [];
  const bands = listed.tiers?.length ? listed.tiers : older;
  const long_context = bands.map((band) => ({ above: band.tier.size, ...ratesOf(band) }));
  return { ...ratesOf(listed), ...(bands.length > 0 && { long_context }) };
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

/** The format lacks fees, cache lifetimes and image rates, and a refresh must not make those cheap. */
export function completeFresh(fresh: ModelPrice, bundled: ModelPrice | undefined): ModelPrice {
  return completePrice(bundled ? separateImageOutput(fresh, bundled) : fresh, bundled);
}

/**
 * The format has one output rate. For a model that writes both text and images, some entries give that of text
 * and others that of images, so it counts as the one to which it is nearer in the bundled price.
 */
function separateImageOutput(fresh: ModelPrice, { output, image_output }: Rates): ModelPrice {
  if (!image_output || image_output <= output || fresh.output < Math.sqrt(output * image_output))
    return fresh;
  return {
    ...fresh,
    image_output: fresh.output,
    output: toNineDecimals((fresh.output * output) / image_output),
  };
}
