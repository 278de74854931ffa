import { createGateway } from "turnwire";
import { describe, expect, test } from "vitest";
import { keyOf, startBilling } from "../../../support/billing.ts";
import { rawReply } from "./raw-reply.ts";

const using = (usage, more = {}) => ({ usage, ...more });
const THOUSAND_IN = using({ input_tokens: 1000 });

describe("configured prices", () => {
  test("cache reads pay the cache rate only, or the input rate if there is none", async () => {
    const gateway = await startBilling({
      prices: {
        "local/m": { input: 0.01, cached_input: 0.001, output: 1 },
        "local/plain": { input: 0.01, output: 1 },
      },
    });
    const reply = using({ input_tokens: 1000, cached_tokens: 900 });
    expect((await gateway.turn({ reply })).cost_nano_usd).toMatchObject({
      input: 1000,
      cached_input: 900,
      total: 1900,
    });
    expect((await gateway.turn({ reply, model: "local/plain" })).cost_nano_usd.total).toBe(10_000);
  });

  test("cache writes are priced by lifetime, and hosted tools by the call", async () => {
    const price = {
      input: 1,
      output: 0,
      cache_write: 2,
      cache_write_1h: 5,
      fees: { web_search: 0.01, request: 0.001 },
    };
    const gateway = await startBilling({ prices: { "local/m": price } });
    const item = (type, id, status = "completed") => ({ type, id, status });
    const output = [
      item("web_search_call", "ws_1"),
      item("web_search_call", "ws_2"),
      item("web_search_call", "ws_3", "failed"),
      item("code_interpreter_call", "ci_1"),
    ];
    const details = {
      cache_write_tokens: 300,
      cache_write_tokens_details: { ttl_1h_tokens: 100, ttl_5m_tokens: 50 },
    };
    const bill = await gateway.turn({
      reply: rawReply(output, { input_tokens: 1000, output_tokens: 0, input_tokens_details: details }),
    });
    expect(bill.cost_nano_usd).toMatchObject({ input: 700_000, cache_write: 900_000, fees: 21_000_000 });
    expect(bill.calls[0].rates.missing).toEqual(["fees.code_interpreter"]);
  });

  test("a page that is opened is no search, and a provider's own count of its tools' calls holds", async () => {
    const fees = { web_search: 0.01, x_search: 0.001 };
    const gateway = await startBilling({ prices: { "local/m": { input: 0, output: 0, fees } } });
    const output = ["search", "open_page", "find_in_page", undefined].map((type, index) => ({
      type: "web_search_call",
      id: `ws_${index}`,
      action: type && { type },
    }));
    const feesOf = async (usage, fields?) => {
      const reply = rawReply(output, { input_tokens: 9, output_tokens: 9, ...usage }, fields);
      return (await gateway.turn({ reply })).cost_nano_usd.fees;
    };
    const asOpenAi = (num_requests) => feesOf({}, { tool_usage: { web_search: { num_requests } } });

    expect(await feesOf({})).toBe(20_000_000);
    expect(await asOpenAi(5)).toBe(50_000_000);
    expect(await asOpenAi(2 ** 40)).toBe(20_000_000);
    const counts = { web_search_calls: 4, x_search_calls: 3, mcp_calls: 1 };
    expect(await feesOf({ server_side_tool_usage_details: counts })).toBe(43_000_000);
  });

  test("reasoning that a provider counts beside its output is billed as output", async () => {
    const gateway = await startBilling({ prices: { "local/m": { input: 0, output: 1 } } });
    const counts = { input_tokens: 32, output_tokens: 200, output_tokens_details: { reasoning_tokens: 110 } };
    const billOf = (total_tokens) => gateway.turn({ reply: rawReply([], { ...counts, total_tokens }) });
    expect((await billOf(342)).cost_nano_usd.total).toBe(310_000);
    expect((await billOf(232)).cost_nano_usd.total).toBe(200_000);
  });

  test("a failure with no usage owes no request fee", async () => {
    const gateway = await startBilling({
      prices: { "local/m": { input: 1, output: 1, fees: { request: 1 } } },
    });
    await expect(gateway.turn({ reply: { error: { status: 400 } } })).rejects.toThrow();
    expect((await gateway.read("/v1/bills")).data).toMatchObject([
      { status: "failed", cost_nano_usd: { total: 0 } },
    ]);
  });

  test("a long context prices the whole call at the highest band that it passes", async () => {
    const long_context = [
      { above: 2000, input: 3, output: 30 },
      { above: 1000, input: 2, output: 20 },
    ];
    const gateway = await startBilling({ prices: { "local/m": { input: 1, output: 10, long_context } } });
    const totals = [];
    for (const input_tokens of [1000, 1001, 2001]) {
      totals.push(
        (await gateway.turn({ reply: using({ input_tokens, output_tokens: 1 }) })).cost_nano_usd.total,
      );
    }
    expect(totals).toEqual([1_010_000, 2_022_000, 6_033_000]);
  });

  test("the served tier is billed, not the requested one, unless the provider's is pinned", async () => {
    const gateway = await startBilling({
      types: { local: "compatible", echo: "compatible" },
      prices: { "*/m": { input: 1, output: 1, service_tiers: { priority: { input: 2, output: 2 } } } },
      billing: { served_tiers: { echo: "priority" } },
    });
    const billed = async (model, serviceTier) => {
      const bill = await gateway.turn({
        model,
        service_tier: "priority",
        reply: { ...THOUSAND_IN, serviceTier },
      });
      return [bill.service_tier, bill.cost_nano_usd.total, bill.calls[0].rates.missing];
    };
    expect(await billed("local/m", "default")).toEqual(["default", 1_000_000, undefined]);
    expect(await billed("local/m", "priority")).toEqual(["priority", 2_000_000, undefined]);
    expect(await billed("local/m", "flex")).toEqual(["flex", 1_000_000, ["service_tiers.flex"]]);
    expect(await billed("echo/m", "default")).toEqual(["priority", 2_000_000, undefined]);
  });

  test("a misspelt model is priced as the one served, flagged or refused, and never free", async () => {
    const prices = { "local/m-1": { input: 1, output: 1 } };
    const gateway = await startBilling({ prices });
    const resolved = await gateway.turn({ model: "local/m1", reply: { ...THOUSAND_IN, model: "m-1" } });
    expect(resolved.cost_nano_usd.total).toBe(1_000_000);
    expect(await gateway.turn({ model: "local/m1" })).toMatchObject({
      cost_nano_usd: null,
      calls: [{ rates: null, provider_cost_nano_usd: null }],
    });
    await gateway.restart({ prices, billing: { unpriced: "reject" } });
    await expect(gateway.turn({ model: "local/m1" })).rejects.toThrow("model_not_priced");
  });

  test("an exact name beats an undated one, which beats the longest pattern", async () => {
    const names = ["*", "local/*", "local/qwen*", "local/Qwen3", "local/qwen3-2026-01-31"];
    const gateway = await startBilling({
      prices: Object.fromEntries(names.map((name) => [name, { input: 1, output: 1 }])),
    });
    const entries = [];
    for (const model of ["llama", "qwen2", "qwen3-20260228", "qwen3-2026-01-31"]) {
      entries.push((await gateway.turn({ model: `local/${model}` })).calls[0].rates.entry);
    }
    expect(entries).toEqual(names.slice(1));
  });

  test("an org's markup replaces the general one, and its users never see the provider's cost", async () => {
    const key = keyOf("acme");
    const gateway = await startBilling({
      keys: [{ key, org: "acme", user: "ada" }],
      prices: { "local/m": { input: 1, output: 1 } },
      billing: { markup: 1.5, org_markups: { acme: "1.1" } },
    });
    expect((await gateway.turn({ reply: THOUSAND_IN })).cost_nano_usd.total).toBe(1_500_000);
    expect(await gateway.turn({ reply: THOUSAND_IN, key })).toMatchObject({
      cost_nano_usd: { total: 1_100_000 },
      calls: [{ provider_cost_nano_usd: 1_000_000, rates: { input: 1, source: "config" } }],
    });
    expect(
      JSON.stringify([await gateway.read("/v1/bills", key), await gateway.read("/v1/usage", key)]),
    ).not.toMatch(/provider_cost|"rates"|"pricing"/);
  });

  test.each([
    [{ prices: { "gpt-5": { input: 1, output: 1 } } }, "expected provider/model"],
    [{ prices: { "a/b": { input: 1 } } }, "output"],
    [{ prices: { "a/b": { input: -1, output: 1 } } }, "input"],
    [{ prices: { "a/b": { input: "$1", output: 1 } } }, "expected a number"],
    [{ prices: { "a/b": { input: 1e-12, output: 1 } } }, "at least 0.000000001"],
    [{ prices: { "a/b": { input: 1, output: 1, cached_inputs: 1 } } }, "cached_input"],
    [{ prices: { "a/b": { input: 1, output: 1 }, "a/B": { input: 2, output: 2 } } }, "letter case"],
    [{ billing: { markup: "20%" } }, "markup"],
  ])("a bad price stops the start: %j", async (config, cause) => {
    await expect(createGateway({ store: { url: "sqlite::memory:" }, ...config })).rejects.toThrow(cause);
  });
});
