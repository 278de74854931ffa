import { describe, expect, test } from "vitest";
import { gate, providerOf, setup, setupPool, simulator, startGateway } from "../../support/harness.ts";
import { dial } from "./resume/peer.ts";

const counts = (sims) => sims.map((sim) => sim.requests.length);

describe("model names", () => {
  async function twoProviders() {
    const sim = await simulator({ models: ["meta/llama", "openrouter/auto", "x/y", "qwen3", "other"] });
    const tagged = (name, settings?) => providerOf(sim, { headers: { "x-tag": name }, ...settings });
    const gateway = await startGateway({
      providers: {
        openrouter: tagged("openrouter", { type: "compatible", model_patterns: ["x/*"] }),
        local: tagged("local", { model_patterns: ["qwen*"], allowed_models: ["qwen3", "other"] }),
      },
      models: { fast: { targets: ["local/qwen3"] } },
    });
    return { sim, ...gateway };
  }

  test.for([
    ["openrouter/meta/llama", {}, "openrouter", "meta/llama"],
    ["openrouter/openrouter/auto", {}, "openrouter", "openrouter/auto"],
    ["x/y", {}, "openrouter", "x/y"],
    ["fast", { "x-provider": "openrouter" }, "local", "qwen3"],
    ["qwen3", { "x-provider": "openrouter" }, "openrouter", "qwen3"],
    ["qwen3", {}, "local", "qwen3"],
  ])("%s with %o goes to %s as %s", async ([model, headers, provider, upstreamModel]) => {
    const { sim, connect, bills } = await twoProviders();
    await (await connect({ headers })).turn({ model, input: "a" });
    expect(sim.requests).toMatchObject([{ model: upstreamModel, headers: { "x-tag": provider } }]);
    expect(await bills()).toMatchObject([{ requested_model: model, provider, model: upstreamModel }]);
  });

  test.for(["other", "local/meta/llama", "local/"])(
    "%s is a 404 that names what is configured",
    async (model) => {
      const { sim, connect, bills } = await twoProviders();
      const { last } = await (await connect()).turn({ model, input: "a" });
      expect(last).toMatchObject({ status: 404, error: { code: "model_not_found", source: "gateway" } });
      expect(last.error.message).toMatch(/fast.*openrouter.*local/);
      expect([sim.requests, await bills()]).toEqual([[], []]);
    },
  );

  test("/v1/models lists aliases and what each provider may serve", async () => {
    const { get } = await twoProviders();
    const ids = (await get("/v1/models")).body.data.map((model) => model.id);
    expect(ids).toEqual(expect.arrayContaining(["fast", "openrouter/meta/llama", "local/qwen3"]));
    expect(ids).not.toContain("local/meta/llama");
    expect((await get("/v1/models/openrouter/meta/llama")).body.owned_by).toBe("openrouter");
  });

  test("one socket can change model and provider from turn to turn", async () => {
    const { sim, connect } = await twoProviders();
    const socket = await connect();
    const { id } = await socket.turn({ model: "fast", input: "a" });
    await socket.turn({ model: "x/y", input: "b", previous_response_id: id });
    expect(sim.requests[1]).toMatchObject({ model: "x/y", socket: 2, context: { length: 3 } });
  });
});

describe.each(["responses-ws", "responses"])("a provider over %s", (api) => {
  test("gets its own key and the allowed headers, and never the client's key", async () => {
    const { sim, connect } = await setup({
      sim: { apiKey: "provider-key" },
      provider: { api, api_key: "provider-key", forward_headers: ["x-team", "x-api-key"] },
      auth: { api_keys: [{ key: "the-clients-own-key", user: "ci" }] },
    });
    const headers = { "openai-beta": "b", "x-team": "t", "x-other": "o", cookie: "c=1" };
    const key = "the-clients-own-key";
    await (await connect({ key, headers: { ...headers, "x-api-key": key } })).turn({ input: "a" });

    const [{ headers: seen }] = sim.requests;
    expect(seen).toMatchObject({ authorization: "Bearer provider-key", "openai-beta": "b", "x-team": "t" });
    expect(JSON.stringify(seen)).not.toMatch(/clients-own|x-other|cookie/);
  });

  test.for(["", "/", "/v1", "/v1/"])("works with a base URL that ends in '%s'", async (ending) => {
    const sim = await simulator();
    const base_url = new URL(sim.url).origin + ending;
    const { connect } = await startGateway({ providers: { sim: { api, base_url } } });
    expect((await (await connect()).turn({ input: "a" })).text).toBe("You said: a");
  });
});

describe("an alias", () => {
  test("with round_robin shares new chains out, and each chain sticks to its target", async () => {
    const { sims, connect } = await setupPool({ strategy: "round_robin" });
    const socket = await connect();
    let last = await socket.turn({ input: "a" });
    for (let turn = 0; turn < 3; turn++) last = await socket.turn({ input: "a" });
    expect(counts(sims)).toEqual([2, 2]);
    for (let turn = 0; turn < 3; turn++)
      last = await socket.turn({ input: "b", previous_response_id: last.id });
    expect(counts(sims)).toEqual([2, 5]);
  });

  test("a chain keeps its target through a turn that was stopped before any call", async () => {
    const { until, open } = gate();
    const hooks = { beforeTurn: ({ request }) => (request.input === "b" ? until : undefined) };
    const { sims, url } = await setupPool({ strategy: "round_robin", hooks });
    const peer = await dial(url);
    const idOfTurn = async (turn) => (await peer.until("turnwire:bill", turn)).bill.response_id;
    peer.create({ input: "a", stream_id: "s" });
    const first = await idOfTurn(1);
    // On a lane of its own it starts at once, so the cancel finds it.
    peer.create({ input: "b", previous_response_id: first });
    peer.send({ type: "turnwire:cancel" });
    await peer.sync();
    open();
    peer.create({ input: "c", previous_response_id: await idOfTurn(2) });
    await idOfTurn(3);
    expect(counts(sims)).toEqual([2, 0]);
  });

  test("with least_load avoids a busy target", async () => {
    const { sims, connect } = await setupPool({ strategy: "least_load" });
    sims[0].script({ stall: "created" });
    const socket = await connect();
    socket.create({ input: "slow", stream_id: "slow" });
    await socket.until("response.created", "slow");
    for (let turn = 0; turn < 3; turn++) await socket.turn({ input: "a" });
    expect(counts(sims)).toEqual([1, 3]);
  });

  test("whose targets all fail gives the last real error, after a bounded number of tries", async () => {
    const failing = (status, code) => ({ respond: () => ({ error: { status, code } }) });
    const sims = [failing(500, "first"), failing(503, "second")];
    const pool = await setupPool({ sims, routing: { retries: 0 } });
    const { last } = await (await pool.connect()).turn({ input: "a" });
    expect(last).toMatchObject({ status: 503, error: { code: "second", source: "provider" } });
    expect(counts(pool.sims)).toEqual([1, 1]);

    const patient = await setupPool({ sims, routing: { retries: 3 } });
    await (await patient.connect()).turn({ input: "a" });
    expect(counts(patient.sims).reduce((sum, count) => sum + count)).toBe(5);
  });

  test("rests a failing target, probes it with one turn, and then takes it back", async () => {
    const { sims, connect } = await setupPool({ routing: { breaker_failures: 2, breaker_cooldown: "1h" } });
    sims[0].script({ error: {} }, { error: {} });
    const socket = await connect();
    for (let turn = 0; turn < 4; turn++) await socket.turn({ input: "a" });
    expect(counts(sims)).toEqual([2, 4]);

    const quick = await setupPool({ routing: { breaker_failures: 1, breaker_cooldown: "3s" } });
    const probe = gate();
    quick.sims[0].script({ error: {} }, { hold: { at: "created", until: probe.until } });
    const client = await quick.connect();
    await client.turn({ input: "a" });
    const prober = await quick.connect();
    await expect
      .poll(
        () => {
          prober.create({ input: "a" });
          return quick.sims[0].requests.length;
        },
        { interval: 250 },
      )
      .toBe(2);
    await client.turn({ input: "while it probes" });
    expect(quick.sims[1].requests.at(-1).prompt).toBe("while it probes");
    probe.open();
    await expect.poll(() => quick.sims[0].requests[1].outcome).toBe("completed");
    await expect
      .poll(async () => (await client.turn({ input: "back" })) && quick.sims[0].requests.map((r) => r.prompt))
      .toContain("back");
  });
});

describe("Retry-After", () => {
  test("is waited out", async () => {
    const asked = [];
    const respond = () =>
      asked.push(Date.now()) > 1 ? "ok" : { error: { status: 429, retryAfterSeconds: 1 } };
    const { connect } = await setup({ sim: { respond } });
    expect((await (await connect()).turn({ input: "a" })).text).toBe("ok");
    expect(asked[1] - asked[0]).toBeGreaterThanOrEqual(990);
  });

  test.each([
    ["completes", {}],
    ["fails", { error: { at: "end" } }],
  ])("keeps new turns away, though a turn that was already running there %s", async (_, ending) => {
    const { sims, connect } = await setupPool();
    const { until, open } = gate();
    sims[0].script({ hold: { at: 1, until }, ...ending }, { error: { status: 429, retryAfterSeconds: 600 } });
    const socket = await connect();
    socket.create({ input: "slow", stream_id: "slow" });
    await socket.until("response.output_text.delta", "slow");
    await socket.turn({ input: "throttled" });
    open();
    await socket.finish("slow");
    await socket.turn({ input: "later" });
    expect(sims[1].requests.map(({ prompt }) => prompt)).toEqual(["throttled", "later"]);
  });

  test("is over once the target has served a turn that no other could", async () => {
    const { sims, connect } = await setupPool();
    sims[0].script({ error: { status: 429, retryAfterSeconds: 600 } });
    sims[1].script("ok", { error: { status: 503 } });
    const socket = await connect();
    for (const input of ["throttled", "last resort", "later"]) await socket.turn({ input });
    expect(counts(sims)).toEqual([3, 2]);
  });

  test("goes to the client when it is longer than max_retry_wait", async () => {
    const respond = () => ({ error: { status: 429, retryAfterSeconds: 600 } });
    const { sim, connect, post } = await setup({ sim: { respond } });
    const { last } = await (await connect()).turn({ input: "a" });
    const reply = await post("/v1/responses", { model: "m", input: "a", stream: true });

    expect(last).toMatchObject({ status: 429, error: { headers: { "retry-after": "600" } } });
    expect([reply.status, reply.headers.get("retry-after")]).toEqual([429, "600"]);
    expect(sim.requests).toHaveLength(2);
  });
});
