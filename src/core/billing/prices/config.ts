import { z } from "zod";
import { count, numeric, timeout } from "../../../config/units.ts";

export const DEFAULT_CATALOGUE_SOURCE = "https://models.dev/api.json";

const catalogueSection = z
  .strictObject({
    fetch: z
      .enum(["when_missing", "always", "never"])
      .optional()
      .describe(
        "`when_missing` reads it for models that the bundled catalogue lacks. `always` follows it for every model. Defaults to `always` if `source` is set, and otherwise to `when_missing`.",
      ),
    source: z
      .string()
      .min(1)
      .optional()
      .describe(`A file or an http(s) URL, in the format of the default, ${DEFAULT_CATALOGUE_SOURCE}.`),
    refresh: timeout.prefault("1h").describe("How often it is read again, while it is in use."),
    saved_copy: z
      .string()
      .min(1)
      .default("./turnwire.prices.json")
      .describe("Keeps the last good catalogue through a restart."),
  })
  .prefault({})
  .describe("A current price list, for models and prices that are newer than the bundled one.");

export type CatalogueConfig = z.output<typeof catalogueSection>;

/** Within these bounds a double holds nine decimals exactly, and no price rounds to nothing. */
export const amount = numeric(
  z
    .number({ error: "expected a number" })
    .min(0)
    .max(1_000_000)
    .refine((value) => value === 0 || value >= 1e-9, "expected 0, or at least 0.000000001"),
);

const rates = z.strictObject({
  input: amount.describe("Input that was neither read from the cache nor written to it."),
  output: amount.describe("Output tokens."),
  cached_input: amount.optional().describe("Defaults to `input`."),
  cache_write: amount.optional().describe("Defaults to `input`."),
  cache_write_5m: amount.optional().describe("Like the other lifetimes, defaults to `cache_write`."),
  cache_write_30m: amount.optional().describe("Defaults to `cache_write`."),
  cache_write_1h: amount.optional().describe("Defaults to `cache_write`."),
  cache_write_12h: amount.optional().describe("Defaults to `cache_write`."),
  audio_input: amount.optional().describe("Audio tokens that the model reads."),
  cached_audio_input: amount.optional().describe("Audio tokens that are read from the cache."),
  audio_output: amount.optional().describe("Audio tokens that the model writes."),
  image_input: amount.optional().describe("Image tokens that the model reads. Defaults to `input`."),
  cached_image_input: amount.optional().describe("Image tokens that are read from the cache."),
  image_output: amount.optional().describe("Image tokens that the model writes."),
  reasoning: amount.optional().describe("Defaults to `output`."),
});

const tariff = rates.extend({
  long_context: z
    .array(rates.extend({ above: count.describe("Input tokens, the cache's included.") }))
    .optional()
    .describe(
      "Rates for the whole call, once its input is more than `above` tokens. `[]` turns the catalogue's off.",
    ),
});

const modelPrice = tariff.extend({
  service_tiers: z.record(z.string(), tariff).optional().describe("Rates by tier, such as `priority`."),
  regions: z
    .record(z.string(), amount)
    .optional()
    .describe("Multiplies the rates of a call that the provider says it ran in this region: `{ us: 1.1 }`."),
  fees: z
    .record(z.string(), amount)
    .optional()
    .describe(
      "USD for one call of a hosted tool, such as `web_search`. `request` is for every model call, and `image` for each image that comes with no usage.",
    ),
});

export const pricesSection = z
  .record(z.string(), modelPrice)
  .superRefine((prices, context) => {
    const seen = new Set<string>();
    for (const name of Object.keys(prices)) {
      const refuse = (message: string): void => context.addIssue({ code: "custom", path: [name], message });
      if (!/^[^/]+\/.|^[^/]*\*$/.test(name)) {
        refuse(`expected provider/model, such as openai/${name}, or */${name} for every provider`);
      }
      if (seen.has(name.toLowerCase()))
        refuse("differs from another name only in letter case, which prices ignore");
      seen.add(name.toLowerCase());
    }
  })
  .describe(
    "USD per million tokens, by `provider/model`. `*` matches any text. What an entry leaves out follows the catalogue's proportions.",
  );

/** The keys of `billing` that bear on prices. */
export const pricingKeys = {
  markup: amount.default(1).describe("Multiplies what customers pay: 1.2 adds 20%."),
  org_markups: z.record(z.string(), amount).default({}).describe("Replaces `markup` for these orgs."),
  org_key_share: amount
    .default(0)
    .describe("What a call on an org's own provider key is charged, as a share of its cost: 0.05 is 5%."),
  price_lists: z
    .record(z.string(), z.string().min(1))
    .default({})
    .describe("By provider: whose list prices apply, when not its type's. `none` for no list."),
  served_tiers: z
    .record(z.string(), z.string().min(1))
    .default({})
    .describe("By provider: the service tier to bill, whatever tier it reports."),
  catalogue: catalogueSection,
};

export type Rates = z.output<typeof rates>;
export type Tariff = z.output<typeof tariff>;
export type ModelPrice = z.output<typeof modelPrice>;
export type PricingConfig = z.output<z.ZodObject<typeof pricingKeys>>;
