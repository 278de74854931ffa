import { describe, expect, test } from "vitest";
import { ENGINES, gate, PRICE, providerOf, setup, simulator, startGateway } from "../../support/harness.ts";
import { scrape } from "./scrape.ts";

describe.each(ENGINES)("on %s", (engine) => {
  test("turns, tokens, cost and latency agree with the bills", async () => {
    const gateway = await setup({ engine });
    const usage = { input_tokens: 100, cached_tokens: 60, output_tokens: 21, reasoning_tokens: 5 };
    gateway.sim.script({ text: ["a", "b", "c"], usage, delayMs: 10 }, { usage }, { error: { status: 400 } });
    const socket = await gateway.connect();
    await socket.turn({ input: "one" });
    await gateway.post("/v1/responses", { model: "m", input: "two" });
    await socket.turn({ input: "three" });

    const { sum } = await scrape(gateway);
    const target = { provider: "sim", model: "m" };
    expect(sum("turnwire_sessions")).toBe(1);
    expect(sum("turnwire_turns_total", { ...target, outcome: "completed", transport: "websocket" })).toBe(1);
    expect(sum("turnwire_turns_total", { ...target, outcome: "completed", transport: "http" })).toBe(1);
    expect(sum("turnwire_turns_total", { ...target, outcome: "failed" })).toBe(1);
    expect(sum("turnwire_attempts_total", { outcome: "bad_request" })).toBe(1);
    const tokens = ["input", "cached_input", "output", "reasoning"].map((type) =>
      sum("turnwire_tokens_total", { type }),
    );
    expect(tokens).toEqual([80, 120, 32, 10]);

    const bills = await gateway.bills();
    const total = (of) => bills.reduce((all, bill) => all + of(bill), 0);
    expect(sum("turnwire_cost_usd_total") * 1e9).toBeCloseTo(total((bill) => bill.cost_nano_usd.total));
    expect(sum("turnwire_time_to_first_token_seconds_sum") * 1000).toBeCloseTo(total((bill) => bill.ttft_ms));
    expect(sum("turnwire_time_between_tokens_seconds_count")).toBe(1);
    expect(sum("turnwire_time_between_tokens_seconds_sum")).toBeGreaterThan(0);
  });

  test("a request's id is kept or made, shown to the client and sent to the provider", async () => {
    const gateway = await setup({ engine });
    const ask = (id) =>
      gateway.post(
        "/v1/responses",
        { model: "m", input: "hi", stream: true },
        { headers: id && { "x-request-id": id } },
      );
    const shown = [];
    for (const id of ["mine-1", undefined, "x".repeat(201)])
      shown.push((await ask(id)).headers.get("x-request-id"));

    expect(shown).toEqual(["mine-1", expect.stringMatching(/^req_/), expect.stringMatching(/^req_/)]);
    expect(gateway.sim.requests.map(({ headers }) => headers["x-request-id"])).toEqual(shown);
    expect((await gateway.get("/nowhere")).headers.get("x-request-id")).toMatch(/^req_/);
  });
});

test("running turns and sessions rise and fall", async () => {
  const gateway = await setup();
  const { until, open } = gate();
  gateway.sim.script({ hold: { at: "created", until } });
  const socket = await gateway.connect();
  socket.create({ input: "hi" });
  await socket.until("response.created");
  expect((await scrape(gateway)).sum("turnwire_running_turns")).toBe(1);
  open();
  await socket.finish();
  socket.ws.close();
  await expect.poll(async () => (await scrape(gateway)).sum("turnwire_sessions")).toBe(0);
  expect((await scrape(gateway)).sum("turnwire_running_turns")).toBe(0);
});

test("failovers, retries and breakers are shown by provider", async () => {
  const [bad, good] = [await simulator({ respond: () => ({ error: { status: 500 } }) }), await simulator()];
  const gateway = await startGateway({
    providers: { bad: providerOf(bad), good: providerOf(good) },
    models: { fast: { targets: ["bad/m", "good/m"] } },
    routing: { breaker_failures: 2, breaker_cooldown: "1h" },
  });
  for (let turn = 0; turn < 3; turn++) await gateway.post("/v1/responses", { model: "fast", input: "hi" });
  good.script({ error: { status: 429, retryAfterSeconds: 0 } });
  await gateway.post("/v1/responses", { model: "good/m", input: "hi" });

  const { sum } = await scrape(gateway);
  expect(sum("turnwire_failovers_total", { provider: "bad" })).toBe(2);
  expect(sum("turnwire_retries_total", { provider: "good" })).toBe(1);
  expect(sum("turnwire_attempts_total", { provider: "good", outcome: "rate_limited" })).toBe(1);
  expect(sum("turnwire_breaker_state", { provider: "bad", state: "open" })).toBe(1);
  expect(sum("turnwire_breaker_state", { provider: "good", state: "closed" })).toBe(1);
  expect(sum("turnwire_breaker_state")).toBe(2);
  expect(sum("turnwire_unpriced_turns_total")).toBe(4);
});

test("quota refusals and undelivered bills are counted", async () => {
  const gateway = await setup({
    quotas: [{ name: "two", scope: "user", unit: "turns", limit: 2 }],
    hooks: { onBill: () => Promise.reject(new Error("down")) },
  });
  for (let turn = 0; turn < 5; turn++) await gateway.post("/v1/responses", { model: "m", input: "hi" });
  const { sum } = await scrape(gateway);
  expect(sum("turnwire_refusals_total", { code: "insufficient_quota" })).toBe(3);
  expect(sum("turnwire_webhook_backlog")).toBe(2);
  expect(sum("turnwire_webhook_backlog_age_seconds")).toBeGreaterThan(0);
});

test("a blocked event loop shows as delay", async () => {
  const gateway = await setup();
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500);
  const delay = async () => (await scrape(gateway)).sum("turnwire_event_loop_delay_seconds_sum");
  await expect.poll(delay).toBeGreaterThan(0.35);
});

test("labels are bounded, whatever models clients name and whatever codes come back", async () => {
  let refusals = 0;
  const gateway = await setup({
    sim: {
      respond: ({ model }) => (model.startsWith("bad") ? { error: { status: 400, code: model } } : undefined),
    },
    provider: { models: ["declared"] },
    prices: { "sim/*": PRICE },
    hooks: {
      beforeTurn: ({ model }) => (model === "no" ? { refuse: { code: `no_${refusals++}` } } : undefined),
    },
  });
  const socket = await gateway.connect();
  const models = async () =>
    new Set((await scrape(gateway)).find("turnwire_turns_total").map(({ labels }) => labels.model));
  for (let turn = 0; turn < 20; turn++) {
    await socket.turn({ model: `bad-${turn}`, input: "hi" });
    await socket.turn({ model: "no", input: "hi" });
  }
  expect(await models()).toEqual(new Set(["other"]));

  for (let turn = 0; turn < 130; turn++) await socket.turn({ model: `any"\\\n-${turn}`, input: "hi" });
  await socket.turn({ model: "declared", input: "hi" });
  expect((await models()).size).toBe(102);
  const { text, sum } = await scrape(gateway);
  expect(sum("turnwire_turns_total", { model: "declared" })).toBe(1);
  expect(sum("turnwire_turns_total")).toBe(151);
  expect(sum("turnwire_refusals_total", { code: "other" })).toBe(20);
  expect(text).not.toMatch(/bad-|no_\d/);
});

test("metrics need their grant, and two gateways in one process keep their own", async () => {
  const auth = {
    api_keys: [{ key: "key-of-prometheus", roles: ["scraper"] }, { key: "key-of-a-developer" }],
    access_rules: [{ role: "scraper", actions: ["metrics.read"] }],
  };
  const [guarded, other] = [await setup({ auth }), await setup()];
  await other.post("/v1/responses", { model: "m", input: "hi" });
  expect((await guarded.get("/metrics")).status).toBe(401);
  expect((await guarded.get("/metrics", { key: "key-of-a-developer" })).status).toBe(403);
  expect((await scrape(guarded, { key: "key-of-prometheus" })).sum("turnwire_turns_total")).toBe(0);
});
