import type { ModelPrice, Rates, Tariff } from "./config.ts";
import { mapRates, scaleTariff, toNineDecimals } from "./rates.ts";

/** A rule of a provider's price list that the catalogues have no field for, or leave out. */
interface Rule {
  /** Matches `list/model`, with the list's name in the bundled catalogue. */
  models: RegExp;
  /** Rates that follow from the others. A rate that the catalogue has stays as it is. */
  rates?: (listed: Rates) => Partial<Rates>;
  /** Service tiers, as multiples of the standard rates. */
  tiers?: Record<string, number>;
  fees?: Record<string, number>;
  regions?: Record<string, number>;
}

const RULES: readonly Rule[] = [
  // developers.openai.com/api/docs/guides/prompt-caching
  {
    models: /^(openai|azure)\/gpt-/,
    rates: ({ input, cache_write }) => (cache_write ? { cache_write_12h: toNineDecimals(input * 2.5) } : {}),
  },
  // platform.claude.com/docs/en/build-with-claude/prompt-caching
  {
    models: /claude/,
    rates: ({ input, cache_write }) => (cache_write ? { cache_write_1h: toNineDecimals(input * 2) } : {}),
  },
  // platform.claude.com/docs/en/build-with-claude/fast-mode
  { models: /^anthropic\/claude-(opus-4-8|opus-5|opus-5-5|fable-5-2)$/, tiers: { fast: 2 } },
  // platform.claude.com/docs/en/about-claude/pricing: US-only inference, from the 4.6 models on, and web search
  { models: /^anthropic\/claude-[a-z]+-(4-[6-9]|[5-9])\b/, regions: { us: 1.1 } },
  { models: /^anthropic\/claude-[a-z]+-/, fees: { web_search: 0.01 } },
  // developers.openai.com/api/docs/pricing#built-in-tools
  { models: /^openai\/gpt-[5-9]/, fees: { web_search: 0.01, file_search: 0.0025 } },
  // developers.openai.com/api/docs/pricing, under audio tokens
  { models: /^openai\/gpt-4o-audio-preview/, rates: () => ({ audio_input: 40, audio_output: 80 }) },
  { models: /^openai\/gpt-4o-mini-audio-preview/, rates: () => ({ audio_input: 10, audio_output: 20 }) },
  // These models write only images or only speech, so the catalogues list that as their output.
  { models: /^(openai|azure)\/(chat)?gpt-image-/, rates: ({ output }) => ({ image_output: output }) },
  { models: /-tts\b/, rates: ({ output }) => ({ audio_output: output }) },
  // Google lists an audio rate only where it differs from the rate of text.
  {
    models: /^google\/gemini-/,
    rates: ({ input, cached_input, audio_input }) =>
      audio_input ? {} : { audio_input: input, ...(cached_input && { cached_audio_input: cached_input }) },
  },
];

/** Adds to a catalogue's price what the provider publishes and the catalogue lacks. */
export function supplement(entry: string, price: ModelPrice): ModelPrice {
  return RULES.filter(({ models }) => models.test(entry)).reduce(applyRule, price);
}

function applyRule(price: ModelPrice, rule: Rule): ModelPrice {
  const { service_tiers = {}, fees, regions, ...listed } = price;
  const complete = (tariff: Tariff): Tariff => mapRates(tariff, (own) => ({ ...rule.rates?.(own), ...own }));
  const standard = complete(listed);
  const tiers = [
    ...Object.entries(rule.tiers ?? {}).map(([tier, factor]) => [tier, scaleTariff(standard, factor)]),
    ...Object.entries(service_tiers).map(([tier, tariff]) => [tier, complete(tariff)]),
  ];
  return {
    ...standard,
    service_tiers: Object.fromEntries(tiers),
    fees: { ...rule.fees, ...fees },
    regions: { ...rule.regions, ...regions },
  };
}
