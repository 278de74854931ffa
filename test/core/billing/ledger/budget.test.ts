import { expect, test } from "vitest";
import { TOPIC } from "../../../features/assistants/support.ts";
import { calling, httpServer, KIT } from "../../../features/tools/servers.ts";
import { ADMIN, authWith } from "../../../support/billing.ts";
import { DRIVERS } from "../../../support/every-driver.ts";
import { gate, PRICE, simulator, startGateway } from "../../../support/harness.ts";
import { ENCRYPTED } from "../../routing/operator.ts";
import { startReceiver } from "../delivery/receiver.ts";

const admin = { key: ADMIN };
const messages = [{ role: "user", content: "hi" }];
/** At `PRICE`, it buys 5,000 tokens of output. */
const CENT = 10_000_000;

function limitOf({ body }) {
  const limit = body.max_output_tokens ?? body.max_completion_tokens ?? body.max_tokens;
  return limit ?? body.generationConfig?.maxOutputTokens ?? body.inferenceConfig?.maxTokens;
}

/** A model that writes all that it may. */
function greedy(request) {
  const output_tokens = (limitOf(request) ?? 128_000) * (request.body.n ?? 1);
  return { text: "long", incomplete: "max_output_tokens", usage: { input_tokens: 1, output_tokens } };
}

async function start({ provider, respond = greedy, sim: simOptions, ...config } = {}) {
  const sim = await simulator({ respond, ...simOptions });
  const gateway = await startGateway({
    providers: Object.fromEntries(DRIVERS.map((api) => [api, { api, base_url: sim.url, ...provider }])),
    prices: { "*": PRICE },
    auth: authWith(),
    ...config,
  });
  let secrets = 0;
  /** A new user's secret, with a way to sum what it has spent. */
  async function secret(max_usd, terms) {
    const user = `visitor-${++secrets}`;
    const { body } = await gateway.post("/v1/client_secrets", { max_usd, user, ...terms }, admin);
    const bills = async () => (await gateway.bills(admin)).filter((bill) => bill.user === user);
    const spent = async () => (await bills()).reduce((sum, bill) => sum + bill.cost_nano_usd.total, 0);
    return { key: body.value, bills, spent };
  }
  return { ...gateway, sim, secret };
}

test("one turn spends no more than its secret has, on every API and provider", async () => {
  const { post, connect, secret } = await start();
  const ways = {
    responses: (model, key) => post("/v1/responses", { model, input: "hi" }, { key }),
    socket: async (model, key) => (await connect({ key })).turn({ model, input: "hi" }),
    chat: (model, key) => post("/v1/chat/completions", { model, messages, stream: true }, { key }),
    messages: (model, key) => post("/v1/messages", { model, messages, max_tokens: 64_000 }, { key }),
  };
  for (const [way, ask] of Object.entries(ways)) {
    for (const api of DRIVERS) {
      const { key, bills, spent } = await secret(0.01);
      await ask(`${api}/m`, key);
      expect(await bills(), `${way} to ${api}`).toMatchObject([
        { status: "incomplete", end_reason: "budget" },
      ]);
      expect(await spent()).toBeLessThanOrEqual(CENT);
      expect(await spent()).toBeGreaterThan(0.99 * CENT);
      const { status, body } = await ways.responses(`${api}/m`, key);
      expect([status, body.error.code]).toEqual([429, "insufficient_quota"]);
    }
  }
});

test("the limit is lowered only if the balance buys less than the request's or the model's maximum", async () => {
  const prices = { "*": { ...PRICE, service_tiers: { priority: { input: 2, output: 4 } } } };
  const { post, sim, secret } = await start({ prices, respond: () => "ok" });
  const chat = (fields) => ["/v1/chat/completions", { model: "chat/m", messages, ...fields }];
  const responses = (fields) => ["/v1/responses", { model: "responses/m", input: "hi", ...fields }];
  const thinking = (budget_tokens) => ({ type: "enabled", budget_tokens });
  const claude = [
    "/v1/messages",
    { model: "messages/m", messages, max_tokens: 32_000, thinking: thinking(20_000) },
  ];
  for (const [usd, request, sent] of [
    [1, responses(), { max_output_tokens: undefined }],
    [0.01, responses({ max_output_tokens: 4000 }), { max_output_tokens: 4000 }],
    [0.01, responses({ max_output_tokens: 9000 }), { max_output_tokens: 4999 }],
    [0.01, responses({ service_tier: "priority" }), { max_output_tokens: 2499 }],
    [0.1, chat({ model: "chat/gpt-4o" }), { max_tokens: undefined }],
    [0.1, responses({ model: "messages/claude-sonnet-4-5" }), { max_tokens: 32_000 }],
    [0.01, chat({ n: 4 }), { max_tokens: 1249 }],
    [0.01, chat({ max_completion_tokens: 9000 }), { max_completion_tokens: 4999, max_tokens: undefined }],
    [
      0.01,
      chat({ max_completion_tokens: 9, max_tokens: 9000 }),
      { max_completion_tokens: 9, max_tokens: 4999 },
    ],
    [0.01, ["/v1/completions", { model: "chat/m", prompt: ["a", "b"] }], { max_tokens: 2499 }],
    [1, claude, { max_tokens: 32_000, thinking: thinking(20_000) }],
    [0.01, claude, { max_tokens: 4999, thinking: thinking(3749) }],
    [0.001, claude, { max_tokens: 499, thinking: { type: "disabled" } }],
  ]) {
    const asked = sim.nextRequest();
    await post(...request, await secret(usd));
    const { body } = await asked;
    expect(Object.fromEntries(Object.keys(sent).map((field) => [field, body[field]]))).toEqual(sent);
  }
});

test("the client is told of a lowered limit, and a turn that ends within it is ordinary", async () => {
  const { post, secret } = await start({ respond: () => "ok" });
  const visitor = await secret(0.01);
  const { body } = await post("/v1/responses", { model: "responses/m", input: "hi" }, visitor);
  expect(body["turnwire:warnings"]).toMatchObject([{ param: "max_output_tokens", action: "changed" }]);
  expect(await visitor.bills()).toMatchObject([{ status: "completed", end_reason: null }]);
});

test("a model whose maximum is below what the balance buys is asked again with no limit", async () => {
  const message = "max_tokens is too large: 49999. This model supports at most 8192 completion tokens.";
  const respond = (request) => (limitOf(request) > 8192 ? { error: { status: 400, message } } : "ok");
  const { post, sim, secret } = await start({ respond });
  const ask = async (fields) =>
    post("/v1/chat/completions", { model: "chat/m", messages, ...fields }, await secret(0.1));
  expect([(await ask()).status, (await ask({ max_tokens: 90_000 })).status]).toEqual([200, 400]);
  expect(sim.requests.map(limitOf)).toEqual([49_999, undefined, 49_999]);
});

test("racing turns spend no more than the balance together", async () => {
  const { until, open } = gate();
  const { post, sim, secret } = await start({
    respond: (request) => ({ ...greedy(request), hold: { at: 0, until } }),
  });
  const visitor = await secret(0.6);
  const refused = [];
  const turns = Array.from({ length: 12 }, async () => {
    const { status, headers } = await post("/v1/responses", { model: "responses/m", input: "hi" }, visitor);
    if (status !== 200) refused.push([status, headers.get("retry-after")]);
  });
  await expect.poll(() => refused.length + sim.requests.length).toBe(12);
  open();
  await Promise.all(turns);
  expect(refused).toEqual(Array(9).fill([429, "1"]));
  expect(sim.requests.map(limitOf).sort()).toEqual([43_997, undefined, undefined]);
  expect(await visitor.spent()).toBeLessThanOrEqual(60 * CENT);
});

test("each round of a tool loop gets only what the earlier ones left", async () => {
  const kit = await httpServer();
  const { post, sim, get, bills } = await start({
    mcp: { servers: [{ name: "kit", roles: ["*"], ...kit.config }] },
    quotas: [{ name: "q", scope: "user", unit: "usd", limit: 0.01 }],
  });
  sim.script({ ...calling("add", { a: 1, b: 2 }), usage: { input_tokens: 100, output_tokens: 3000 } });
  const { body } = await post("/v1/responses", { model: "responses/m", input: "hi", tools: [KIT] }, admin);
  expect(body).toMatchObject({ status: "incomplete", incomplete_details: { reason: "max_output_tokens" } });
  expect(limitOf(sim.requests[1])).toBeLessThan(1950);
  const [bill] = await bills(admin);
  expect(bill.end_reason).toBe("budget");
  expect(bill.cost_nano_usd.total).toBeLessThanOrEqual(CENT);
  expect((await get("/v1/quotas", admin)).body.data).toMatchObject([{ reserved: "0" }]);
});

test("an assistant's judges are held to the balance too, and share it", async () => {
  const judge = { ...TOPIC, model: "chat/judge" };
  const { post, sim, secret } = await start({
    shields: { a: judge, b: judge, c: judge },
    assistants: { helper: { model: "responses/m", shields: ["a", "b", "c"] } },
    respond: (request) =>
      request.model === "judge"
        ? { text: "ALLOWED", usage: { input_tokens: 1, output_tokens: 1000 } }
        : greedy(request),
  });
  const visitor = await secret(0.01);
  await post("/v1/responses", { model: "helper", input: "Roses?" }, visitor);
  expect(sim.requests.map((request) => Math.ceil(limitOf(request) / 1000))).toEqual([5, 4, 3, 2]);
  expect(await visitor.spent()).toBeLessThanOrEqual(CENT);
});

test("a steer waits for what its parent leaves, and no provider starts it beyond that", async () => {
  const { connect, sim, secret } = await start({
    sim: { steering: true },
    provider: { steering_models: ["*"] },
  });
  const { until, open } = gate();
  sim.script({ text: "a b", hold: { at: 1, until }, usage: { input_tokens: 1, output_tokens: 3000 } });
  const visitor = await secret(0.01);
  const socket = await connect(visitor);
  socket.create({ model: "responses-ws/m", input: "hi" });
  const [created] = await socket.until("response.output_text.delta");
  socket.send({ type: "response.steer", previous_response_id: created.response.id, input: "more" });
  await socket.until("response.steer.accepted");
  open();
  await socket.finish();
  await socket.finish();
  expect(sim.clientEvents).toEqual([]);
  expect(await visitor.bills()).toMatchObject([{ end_reason: null }, { end_reason: "budget" }]);
  expect(await visitor.spent()).toBeLessThanOrEqual(CENT);
});

test("a request from beforeTurn is reserved for, and limited, in place of the client's", async () => {
  const { post, sim, secret } = await start({
    prices: { "*": PRICE, "chat/dear": { input: 10, output: 20 } },
    hooks: {
      beforeTurn: ({ request }) => ({ request: { ...request, model: "chat/dear", max_output_tokens: null } }),
    },
  });
  const request = { model: "chat/m", input: "hi", max_output_tokens: 1 };
  const [visitor, poor] = [await secret(0.01), await secret(0.0001)];
  await post("/v1/responses", request, visitor);
  expect((await post("/v1/responses", request, poor)).status).toBe(429);
  expect(sim.requests.map(limitOf)).toEqual([499]);
  expect(await poor.bills()).toMatchObject([
    { status: "failed", end_reason: "budget", cost_nano_usd: { total: 0 } },
  ]);
});

test.each(["usd", "tokens", "turns"])(
  "beforeTurn cannot move a turn onto shared keys whose %s are spent",
  async (unit) => {
    const owner = { key: "acme-owner-key-0123456789" };
    const { post, request, sim } = await start({
      auth: {
        api_keys: [{ ...owner, user: "ann", org: "acme" }],
        access_rules: [{ role: "*", actions: ["admin"] }],
      },
      provider: { api_key: "shared" },
      store: ENCRYPTED,
      quotas: [{ name: "q", scope: "org", unit, limit: 0, provider_keys: "shared" }],
      hooks: { beforeTurn: ({ request }) => ({ request: { ...request, model: request.input } }) },
    });
    await request("PUT", "/v1/provider_keys/chat", { api_key: "sk-acme-own-key-0123456789" }, owner);
    const statusAt = async (input) => (await post("/v1/responses", { model: "chat/m", input }, owner)).status;
    expect([await statusAt("chat/m"), await statusAt("responses/m")]).toEqual([200, 429]);
    expect(sim.requests).toHaveLength(1);
  },
);

test("images, which take no limit, are refused unless the balance covers each", async () => {
  const { post, secret } = await start({ respond: undefined });
  const draw = async (n) =>
    post("/v1/images/generations", { model: "chat/m", prompt: "a cat", n }, await secret(0.01));
  expect([(await draw(1)).status, (await draw(2)).status]).toEqual([200, 429]);
});

test("a balance that is too low for any turn raises quota.exhausted, once", async () => {
  const receiver = await startReceiver();
  const { post } = await start({
    quotas: [{ name: "q", scope: "user", unit: "usd", limit: 0.01 }],
    billing: { webhooks: [receiver.webhook({ events: ["quota.exhausted"] })] },
  });
  const ask = async (fields) =>
    (await post("/v1/responses", { model: "chat/m", input: "hi", ...fields }, admin)).status;
  const tooLong = { input: "word".repeat(20_000) };
  expect([await ask(tooLong), await ask(), await ask(), await ask()]).toEqual([429, 200, 429, 429]);
  const exhausted = () => receiver.accepted.map(({ event }) => event);
  await expect
    .poll(exhausted)
    .toMatchObject([{ data: { spent: "0.009999", remaining: "0.000001", bill_id: null } }]);
});
