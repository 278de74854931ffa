import { describe, expect, test } from "vitest";
import { NO_USAGE } from "../../../../src/formats/usage.ts";
import { CALL, priceBook } from "./price-book.ts";

const usageOf = (counts) => ({ ...NO_USAGE, ...counts });
const THOUSAND_EACH = usageOf({ input_tokens: 1000, output_tokens: 1000 });
const TODAY = priceBook({ "p/m": { input: 2, output: 4 } }, { markup: 3, org_key_share: 0.5 });
const reprice = (bill, book = TODAY, type = "compatible") => book.reprice(bill, () => type);

describe("a stored bill", () => {
  const billOf = (book, call, more?) => ({
    calls: [book.price({ ...CALL, usage: THOUSAND_EACH, ...call }, undefined).billed],
    ended_at: new Date().toISOString(),
    ...more,
  });

  test("is priced at today's rates, with its own markup or share", () => {
    const then = priceBook({}, { markup: 1.5, org_key_share: 0.1 });
    expect(reprice(billOf(then)).cost.total).toBe(9_000_000);
    expect(reprice(billOf(then, { providerKey: "org" })).cost.total).toBe(600_000);
    expect(reprice(billOf(then, { charged: false })).cost.total).toBe(0);
    expect(reprice(billOf(then, { freeRefusal: true })).cost.total).toBe(0);
  });

  test("has the list price of its own date", () => {
    const call = {
      providerType: "anthropic",
      model: "claude-opus-4-6",
      usage: usageOf({ input_tokens: 300_000 }),
    };
    const book = priceBook({});
    const totalOn = (ended_at) => reprice(billOf(book, call, { ended_at })).cost.total;
    expect([totalOn("2026-03-01T00:00:00Z"), totalOn("2026-04-01T00:00:00Z")]).toEqual([3e9, 1.5e9]);
  });

  test.each([
    ["reported_cost", { providerType: "openrouter", reportedCost: 0.1 }, {}],
    ["waived", {}, { waived: true }],
    ["unpriced", { model: "other" }, {}],
  ])("is skipped as %s", (skipped, call, more) => {
    expect(reprice(billOf(priceBook({}), call, more))).toEqual({ skipped });
  });
});

describe("a bill of 0.1.0", () => {
  const CONFIGURED = { source: "config", entry: "p/m" };
  const oldBill = ({ usage, total, rates = null, providerCost = null, model = "m", ...more }) => ({
    ...{ operation: "responses", provider: "p", model, service_tier: "default", org: null },
    ended_at: "2026-12-25T00:00:00Z",
    cost_nano_usd: total === undefined ? null : { total },
    calls: [
      {
        ...{ kind: "model", provider: "p", model, provider_key: "shared", charged: true, rates },
        usage: { cached_tokens: 0, cache_write_tokens: 0, output_tokens: 0, reasoning_tokens: 0, ...usage },
        provider_cost_nano_usd: providerCost,
      },
    ],
    ...more,
  });

  test("shows its markup in its total, or takes today's if it had no price", () => {
    const usage = { input_tokens: 1001 };
    const rates = { input: 0.007, output: 1, ...CONFIGURED };
    expect(reprice(oldBill({ usage, rates, providerCost: 7007, total: 8058 })).cost.total).toBe(2_302_300);
    expect(reprice(oldBill({ usage })).cost.total).toBe(6_006_000);
  });

  test("keeps its tier, its tools and the lifetime of its cache writes", () => {
    const rates = { input: 1, output: 0, cache_write: 2, cache_write_1h: 5 };
    const bill = oldBill({
      usage: { input_tokens: 1000, cache_write_tokens: 300 },
      rates: {
        ...rates,
        ...CONFIGURED,
        fees: { web_search: { calls: 2, usd: 0.01 } },
        missing: ["fees.x_search"],
      },
      service_tier: "priority",
      providerCost: 21_600_000,
      total: 21_600_000,
    });
    const book = priceBook({
      "p/m": {
        input: 9,
        output: 9,
        service_tiers: { priority: rates },
        fees: { web_search: 0.02, x_search: 1 },
      },
    });
    expect(reprice(bill, book)).toMatchObject({
      cost: { input: 700_000, cache_write: 900_000, fees: 40_000_000 },
      missingRates: ["fees.x_search"],
    });
  });

  test("of the image route has its output priced as image, and keeps the images that it read", () => {
    const bill = oldBill({
      operation: "images",
      model: "gpt-image-1.5",
      usage: { input_tokens: 120, output_tokens: 4000 },
      rates: {
        input: 5,
        image_input: 8,
        output: 10,
        source: "bundled 2026-10-15",
        entry: "openai/gpt-image-1.5",
      },
      providerCost: 40_900_000,
      total: 40_900_000,
    });
    expect(reprice(bill, TODAY, "openai").cost).toMatchObject({ input: 900_000, output: 128_000_000 });
  });

  test("finds a deployment's model, and a list, in the entry that priced it, even if its provider is gone", () => {
    const rates = { input: 1, output: 1, source: "bundled 2026-10-15", entry: "openai/gpt-5.5" };
    const bill = oldBill({
      model: "prod",
      usage: { input_tokens: 1000 },
      rates,
      providerCost: 1e6,
      total: 1e6,
    });
    for (const type of ["azure", undefined])
      expect(TODAY.reprice(bill, () => type).cost.total).toBe(5_000_000);
  });
});
