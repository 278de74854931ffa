import type { ModelPrice, Tariff } from "./config.ts";
import { scaleTariff } from "./rates.ts";

/** The day on which these prices were collected. */
export const NEWER_MODELS_DATE = "2026-12-31";

/** A price that changes on a date is a function of the time. */
type NewerPrice = ModelPrice | ((at: Date) => ModelPrice);

function withTiers(standard: Tariff, factors: Record<string, number>): ModelPrice {
  const tiers = Object.entries(factors).map(([tier, factor]) => [tier, scaleTariff(standard, factor)]);
  return { ...standard, service_tiers: Object.fromEntries(tiers) };
}

/** A write to the cache costs 1.25 times the input, at OpenAI and at Anthropic. */
function cacheable(input: number, cached_input: number, output: number): Tariff {
  return { input, cached_input, cache_write: input * 1.25, output };
}

/** Above 272,000 tokens, input and the cache cost double, and output half as much again. */
function gpt(input: number, cached_input: number, output: number, tiers: Record<string, number>): ModelPrice {
  const long_context = [{ ...cacheable(input * 2, cached_input * 2, output * 1.5), above: 272_000 }];
  return withTiers(
    { ...cacheable(input, cached_input, output), long_context },
    { priority: 2, fast: 2, ...tiers },
  );
}

function gemini(input: number, cached_input: number, output: number): ModelPrice {
  return {
    ...withTiers({ input, cached_input, output }, { flex: 0.5, priority: 1.8 }),
    fees: { web_search: 0.014 },
  };
}

/** The introductory rate ends with February 2027, Pacific time. */
function ultrafast(at: Date): number {
  return at < new Date("2027-03-01T00:00-08:00") ? 3 : 6;
}

const GPT_IMAGE = { input: 5, cached_input: 1.25, image_input: 8, cached_image_input: 2, output: 30 };

/**
 * Models that the pinned release of `@pydantic/genai-prices` lacks, in USD per million tokens: input, cached
 * input and output. Remove an entry once a release has it.
 */
export const NEWER_MODELS: ReadonlyMap<string, NewerPrice> = new Map(
  Object.entries({
    // developers.openai.com/api/docs/models, and models.dev's entries of November 2026, which cite it
    "openai/gpt-5.6-cyber": cacheable(12.5, 1.25, 75),
    "openai/gpt-6-cyber": cacheable(20, 2, 100),
    "openai/gpt-6.1-terra": gpt(1, 0.05, 5, { flex: 0.5 }),
    "openai/gpt-6.2-sol": (at) => gpt(2, 0.1, 10, { flex: 0.5, ultrafast: ultrafast(at) }),
    "openai/gpt-6.2-astra": (at) => gpt(8, 0.4, 40, { ultrafast: ultrafast(at) }),
    "openai/gpt-6.3-astra": gpt(8, 0.4, 40, {}),
    "openai/gpt-image-2.6-flare": GPT_IMAGE,
    "openai/gpt-image-2.6-sunburst": GPT_IMAGE,
    // platform.claude.com/docs/en/about-claude/pricing and /models. The cache rates of the 5.2 and 5.6 models,
    // and the price of Mythos 5.2, are as models.dev and others quote those pages.
    "anthropic/claude-mythos-5": cacheable(10, 1, 50),
    "anthropic/claude-mythos-5-1": cacheable(10, 0.25, 50),
    "anthropic/claude-mythos-5-2": cacheable(8, 0.2, 40),
    "anthropic/claude-fable-5-2": cacheable(8, 0.2, 40),
    "anthropic/claude-opus-5-6": cacheable(4, 0.2, 20),
    "anthropic/claude-sonnet-5-6": cacheable(2, 0.1, 10),
    // ai.google.dev/gemini-api/docs/pricing, as models.dev's entries quote it
    "google/gemini-4-carbon": (at) => (at < new Date("2026-12-01") ? gemini(2, 0.1, 10) : gemini(4, 0.2, 20)),
    "google/gemini-4-hydrogen": gemini(1.5, 0.075, 7.5),
    "google/gemini-4-neon": gemini(3, 0.15, 15),
    "google/gemini-nano-banana-2.1": {
      input: 1.5,
      output: 7.5,
      image_output: 30,
      fees: { web_search: 0.014 },
    },
  } satisfies Record<string, NewerPrice>),
);
