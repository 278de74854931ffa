import fc from "fast-check";
import { expect, test } from "vitest";
import { BundledCatalogue } from "../../../../src/core/billing/prices/bundled.ts";
import { completePrice } from "../../../../src/core/billing/prices/complete.ts";
import { startBilling } from "../../../support/billing.ts";
import { rawReply } from "./raw-reply.ts";

const LONG = { input_tokens: 300_000 };
const SEARCH = rawReply([{ type: "web_search_call", id: "ws_1", status: "completed" }], {
  input_tokens: 1000,
  input_tokens_details: { cached_tokens: 1000 },
  output_tokens: 0,
});

test("what an entry of prices leaves out keeps the catalogue's proportions, bands, tiers and fees", async () => {
  const gateway = await startBilling({
    types: { openai: "openai", flat: "openai", free: "openai", anthropic: "anthropic", local: "compatible" },
    prices: {
      "openai/gpt-5-mini": { input: 0.5, output: 3 },
      "openai/gpt-5.5": { input: 1, cached_input: 0, output: 6, fees: { web_search: 0.02 } },
      "openai/gpt-audio": { input: 5, output: 5 },
      "openai/text-embedding-3-small": { input: 1, output: 2 },
      "openai/*": { input: 1, output: 2 },
      "flat/gpt-5.4": { input: 1, output: 2, long_context: [] },
      "free/*": { input: 0, output: 0 },
      "anthropic/claude-opus-5": { input: 1, cache_write: 2.5, output: 5 },
      "local/m": {
        input: 1,
        cached_input: 0.1,
        output: 2,
        long_context: [{ above: 200_000, input: 2, output: 3 }],
        service_tiers: { priority: { input: 3, output: 6 } },
      },
    },
  });
  const cases = [
    ["openai/gpt-5-mini", {}, { input: 0.5, cached_input: 0.05, output: 3, source: "config" }],
    ["openai/gpt-5-mini", { serviceTier: "flex" }, { input: 0.25, cached_input: 0.025, output: 1.5 }],
    ["openai/gpt-5.5", { usage: LONG }, { input: 2, cached_input: 0, output: 9, above: 272_000 }],
    ["openai/gpt-audio", {}, { audio_input: 64, audio_output: 32 }],
    ["openai/text-embedding-3-small", {}, { input: 1, output: 2 }],
    ["openai/gpt-4o", {}, { input: 1, cached_input: 0.5 }],
    [
      "openai/gpt-6-sol",
      { usage: LONG, serviceTier: "priority" },
      { input: 4, cache_write_12h: 10, output: 6 },
    ],
    ["flat/gpt-5.4", { usage: LONG }, { input: 1, output: 2 }],
    ["anthropic/claude-opus-5", {}, { cached_input: 0.1, cache_write: 2.5, cache_write_1h: 4 }],
    ["local/m", { usage: LONG }, { input: 2, cached_input: 0.2, output: 3 }],
    ["local/m", { usage: LONG, serviceTier: "priority" }, { input: 6, cached_input: 0.6, output: 9 }],
  ];
  for (const [model, reply, rates] of cases) {
    expect((await gateway.turn({ model, reply })).calls[0].rates, model).toMatchObject(rates);
  }

  const searched = async (model) => (await gateway.turn({ model, reply: SEARCH })).cost_nano_usd;
  expect(await searched("openai/gpt-5-mini")).toMatchObject({ cached_input: 50_000, fees: 10_000_000 });
  expect(await searched("openai/gpt-5.5")).toMatchObject({ cached_input: 0, fees: 20_000_000 });
  expect(await searched("openai/unlisted")).toMatchObject({ cached_input: 1_000_000, fees: 0 });
  expect(await searched("free/gpt-5-mini")).toMatchObject({ total: 0 });
});

test("an entry at a multiple of the list price has that multiple of every rate, and the same fees", () => {
  const catalogue = new BundledCatalogue();
  const models = fc.constantFrom(
    ["openai", "gpt-6.1-sol"],
    ["openai", "gpt-realtime"],
    ["openai", "gpt-image-1.5"],
    ["anthropic", "claude-sonnet-4-5"],
    ["anthropic", "claude-opus-5"],
    ["google", "gemini-2.5-pro"],
  );
  const times = (value, factor, key?) => {
    if (["above", "fees", "regions"].includes(key)) return value;
    if (typeof value === "number") return expect.closeTo(value * factor, 7);
    if (Array.isArray(value)) return value.map((one) => times(one, factor));
    return Object.fromEntries(Object.entries(value).map(([name, one]) => [name, times(one, factor, name)]));
  };
  const property = fc.property(models, fc.integer({ min: 1, max: 500 }), ([list, model], percent) => {
    const { price } = catalogue.find(list, model, new Date("2026-12-01"));
    const factor = percent / 100;
    const own = { input: price.input * factor, output: price.output * factor };
    expect(completePrice(own, price)).toEqual(times(price, factor));
  });
  fc.assert(property, { seed: 1 });
});
