import { expect, test } from "vitest";
import { startBilling } from "../support/billing.ts";
import { imported, leftBehindIn } from "./support.ts";

const BASE = { input_cost_per_token: 3e-6, output_cost_per_token: 15e-6 };

/** Imports a deployment for each set of costs. */
async function importCosts(costsByModel) {
  const model_list = Object.entries(costsByModel).map(([name, model_info]) => ({
    model_name: name,
    litellm_params: { model: `anthropic/${name}` },
    model_info,
  }));
  const { config, stdout, code } = await imported({ "config.yaml": { model_list } });
  const leftBehind = (leftBehindIn(stdout) ?? []).map((line) => line.replace(/.*model_info\.?/, ""));
  return { prices: config.prices, leftBehind, code };
}

test("a long turn is billed at the file's long-context rates, and an hour's cache at its own", async () => {
  const { prices } = await importCosts({
    m: {
      ...BASE,
      cache_creation_input_token_cost: 3.75e-6,
      cache_creation_input_token_cost_above_1hr: 6e-6,
      input_cost_per_token_above_200k_tokens: 6e-6,
      output_cost_per_token_above_200k_tokens: 22.5e-6,
    },
  });
  const gateway = await startBilling({ types: { anthropic: "anthropic" }, prices });
  const turn = (input_tokens) =>
    gateway.turn({ model: "anthropic/m", reply: { usage: { input_tokens, output_tokens: 1000 } } });
  const [short, long] = [await turn(1000), await turn(300_000)];
  expect(long.cost_nano_usd.total).toBe(1_822_500_000);
  expect([short, long].map(({ calls }) => calls[0].rates.cache_write_1h)).toEqual([6, 12]);
});

test("every cost with a counterpart is carried", async () => {
  const { prices, leftBehind, code } = await importCosts({
    units: {
      ...BASE,
      input_cost_per_token_cache_hit: 1e-7,
      input_cost_per_audio_token: 32e-6,
      cache_read_input_audio_token_cost: 4e-7,
      output_cost_per_audio_token: 64e-6,
      input_cost_per_image_token: 8e-6,
      cache_read_input_image_token_cost: 2e-6,
      output_cost_per_image_token: 30e-6,
      output_cost_per_reasoning_token: 1e-6,
      input_cost_per_request: 0.005,
      search_context_cost_per_query: { search_context_size_low: 0.01, search_context_size_medium: 0.01 },
      file_search_cost_per_1k_calls: 2.5,
      regional_processing_uplift_multiplier_eu: 1.1,
    },
    tiers: {
      ...BASE,
      input_cost_per_token_above_512k_tokens: 9e-6,
      output_cost_per_token_above_128k_tokens: 20e-6,
      cache_creation_input_token_cost_above_1hr_above_128k_tokens: 12e-6,
      input_cost_per_token_flex: 1e-6,
      input_cost_per_token_priority: 6e-6,
      output_cost_per_token_priority: 30e-6,
      input_cost_per_token_above_272k_tokens_priority: 12e-6,
    },
    ranges: {
      tiered_pricing: [
        { range: [0, 32_000], ...BASE },
        { range: [32_000, 128_000], input_cost_per_token: 4e-6, output_cost_per_token: 16e-6 },
      ],
    },
    painter: { output_cost_per_image: 0.04 },
    tokens: { input_cost_per_token: 5e-6, output_cost_per_image_token: 40e-6 },
  });
  expect(prices).toEqual({
    "anthropic/units": {
      input: 3,
      output: 15,
      cached_input: 0.1,
      audio_input: 32,
      cached_audio_input: 0.4,
      audio_output: 64,
      image_input: 8,
      cached_image_input: 2,
      image_output: 30,
      reasoning: 1,
      fees: { request: 0.005, web_search: 0.01, file_search: 0.0025 },
      regions: { eu: 1.1 },
    },
    "anthropic/tiers": {
      input: 3,
      output: 15,
      long_context: [
        { above: 128_000, input: 3, output: 20, cache_write_1h: 12 },
        { above: 512_000, input: 9, output: 20 },
      ],
      service_tiers: {
        flex: { input: 1, output: 15 },
        priority: { input: 6, output: 30, long_context: [{ above: 272_000, input: 12, output: 30 }] },
      },
    },
    "anthropic/ranges": { input: 3, output: 15, long_context: [{ above: 32_000, input: 4, output: 16 }] },
    "anthropic/painter": { input: 0, output: 0, fees: { image: 0.04 } },
    "anthropic/tokens": { input: 5, output: 40, image_output: 40 },
  });
  expect([leftBehind, code]).toEqual([[], 0]);
});

test("every other cost is listed as left behind", async () => {
  const { prices, leftBehind } = await importCosts({
    m: {
      ...BASE,
      input_cost_per_token_batches: 1e-6,
      input_cost_per_second: 0.001,
      cache_read_input_token_cost: "0,0000003",
      search_context_cost_per_query: { search_context_size_medium: 0.01, search_context_size_high: 0.03 },
    },
    half: { input_cost_per_token_above_200k_tokens: 6e-6 },
  });
  expect(prices).toEqual({ "anthropic/m": { input: 3, output: 15, fees: { web_search: 0.01 } } });
  expect(leftBehind).toEqual([
    "input_cost_per_token_batches",
    "input_cost_per_second",
    "cache_read_input_token_cost",
    "search_context_cost_per_query.search_context_size_high",
    "input_cost_per_token_above_200k_tokens",
  ]);
});
