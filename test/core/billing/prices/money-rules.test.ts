import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { formatUsd } from "../../../../src/core/billing/money.ts";
import { seeded } from "../../../support/fuzz.ts";
import { CALL, priceBook } from "./price-book.ts";

const RUNS = seeded(4, 400);

const priceOf = (price, report, markup = 1) =>
  priceBook({ "p/m": price }, { markup }).price({ ...CALL, ...report }, undefined);

const tokens = fc.nat(2_000_000);
/** The counts are drawn apart, so that details often exceed their totals. */
const reports = fc.record({
  usage: fc.record({
    input_tokens: tokens,
    cached_tokens: tokens,
    cache_write_tokens: tokens,
    output_tokens: tokens,
    reasoning_tokens: tokens,
    audio_input_tokens: tokens,
    audio_output_tokens: tokens,
    image_input_tokens: tokens,
    image_output_tokens: tokens,
    estimated: fc.boolean(),
  }),
  cacheWritesByLifetime: fc.dictionary(fc.constantFrom("5m", "30m", "1h", "12h", "2h"), tokens),
  cachedAudioTokens: tokens,
  cachedImageTokens: tokens,
  region: fc.constantFrom(undefined, "us"),
  hostedToolCalls: fc.dictionary(fc.constantFrom("web_search", "constructor"), fc.nat(20)),
});
const billionths = fc.integer({ min: 0, max: 600_000_000_000 });
const rate = billionths.map((amount) => formatUsd(amount));
const prices = fc.record(
  {
    input: rate,
    output: rate,
    cached_input: rate,
    cache_write: rate,
    cache_write_1h: rate,
    reasoning: rate,
    audio_input: rate,
    cached_audio_input: rate,
    image_output: rate,
    regions: fc.constant({ us: 1.1 }),
    fees: fc.record({ web_search: rate, request: rate }),
  },
  { requiredKeys: ["input", "output"] },
);
const markups = fc.nat(5000).map((thousandths) => thousandths / 1000);

describe("the money rules", () => {
  test("the parts are whole, and sum to the total", () => {
    const property = fc.property(prices, reports, markups, (price, report, markup) => {
      const { total, ...parts } = priceOf(price, report, markup).cost;
      expect(Object.values(parts).every((part) => Number.isSafeInteger(part) && part >= 0)).toBe(true);
      expect(Object.values(parts).reduce((sum, part) => sum + part)).toBe(total);
    });
    fc.assert(property, RUNS);
  });

  test("every token is priced once, however the provider's counts disagree", () => {
    const oneNanoEach = { input: 0.001, output: 0.001, cache_write_1h: 0.001, reasoning: 0.001 };
    const property = fc.property(reports, (report) => {
      const { cost } = priceOf(oneNanoEach, report);
      expect(cost.input + cost.cached_input + cost.cache_write).toBe(report.usage.input_tokens);
      expect(cost.output).toBe(report.usage.output_tokens);
    });
    fc.assert(property, RUNS);
  });

  test("a part is the exact product of tokens, rate and markup, rounded half up", () => {
    const property = fc.property(reports, billionths, fc.nat(5000), ({ usage }, amount, thousandths) => {
      const { cost } = priceOf({ input: 0, output: formatUsd(amount) }, { usage }, thousandths / 1000);
      const exact = BigInt(usage.output_tokens) * BigInt(amount) * BigInt(thousandths);
      const error = BigInt(cost.output) * 1_000_000_000n - exact;
      expect(error > -500_000_000n && error <= 500_000_000n).toBe(true);
    });
    fc.assert(property, RUNS);
  });

  test("a markup never changes the provider's cost or rates", () => {
    const property = fc.property(prices, reports, markups, (price, report, markup) => {
      const plain = priceOf(price, report);
      const { rates, provider_cost_nano_usd } = plain.billed;
      expect(priceOf(price, report, markup).billed).toMatchObject({ rates, provider_cost_nano_usd });
      expect(provider_cost_nano_usd).toBe(plain.cost.total);
    });
    fc.assert(property, RUNS);
  });

  test("a reported cost is marked up and rounded once, whatever its parts", () => {
    const property = fc.property(reports, fc.nat(2e9), fc.nat(5000), ({ usage }, nanoUsd, thousandths) => {
      const call = {
        ...CALL,
        providerType: "openrouter",
        model: "openai/gpt-4o-mini",
        reportedCost: nanoUsd / 1e9,
      };
      const book = priceBook({}, { markup: thousandths / 1000 });
      const { cost, billed } = book.price({ ...call, usage: { ...usage, estimated: false } }, undefined);
      const { total, ...parts } = cost;
      expect(billed.provider_cost_nano_usd).toBe(nanoUsd);
      expect(total).toBe(Math.floor((nanoUsd * thousandths + 500) / 1000));
      expect(Object.values(parts).reduce((sum, part) => sum + Math.abs(part), 0)).toBe(total);
    });
    fc.assert(property, seeded(4, 100));
  });

  test("a stored bill, priced again at the same prices, costs the same whatever the markup is now", () => {
    const property = fc.property(prices, reports, markups, (price, report, markup) => {
      const { billed, cost, missingRates } = priceOf(price, report, markup);
      const bill = JSON.parse(JSON.stringify({ calls: [billed], ended_at: new Date() }));
      const again = priceBook({ "p/m": price }, { markup: 7 }).reprice(bill, () => undefined);
      expect(again).toMatchObject({ cost, missingRates, calls: [{ rates: billed.rates }] });
    });
    fc.assert(property, seeded(4, 100));
  });

  test("dollars are written exactly", () => {
    expect([0, 1, 147_500, 5e9, -1_500_000_000].map(formatUsd)).toEqual([
      "0",
      "0.000000001",
      "0.0001475",
      "5",
      "-1.5",
    ]);
    const property = fc.property(fc.bigInt(0n, 10n ** 24n), (nano) => {
      const [whole, fraction = ""] = formatUsd(nano).split(".");
      expect(BigInt(whole + fraction.padEnd(9, "0"))).toBe(nano);
    });
    fc.assert(property, RUNS);
  });
});
