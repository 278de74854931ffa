import Anthropic from "@anthropic-ai/sdk";
import OpenAI, { toFile } from "openai";
import { describe, expect, test } from "vitest";
import { ENGINES, gate, setup, setupPool, simulator, startGateway } from "../../support/harness.ts";
import { rawProvider } from "./support.ts";

const sdk = ({ url }) => new OpenAI({ baseURL: `${url}/v1`, apiKey: "unused", maxRetries: 0 });
const totals = async ({ bills }) =>
  (await bills()).map((bill) => [bill.operation, bill.status, bill.cost_nano_usd?.total]);
const EMBED = { model: "sim/e", input: "Hello" };

describe("embeddings", () => {
  test("reach the provider without the prefix, and are billed for their tokens", async () => {
    const client = await setup({
      sim: { apiKey: "the-provider's-key" },
      provider: { api_key: "the-provider's-key" },
    });
    client.sim.script({ usage: { input_tokens: 7 } });
    const { data, response } = await sdk(client)
      .embeddings.create({ model: "sim/e", input: ["a", "b"], dimensions: 4 })
      .withResponse();
    expect(data.data.map(({ embedding }) => embedding.length)).toEqual([4, 4]);
    expect(response.headers.get("x-gateway-cost")).toMatch(/^0\.000007/);
    expect(client.sim.requests).toMatchObject([
      { path: "/v1/embeddings", body: { model: "e", dimensions: 4 } },
    ]);
    expect(await client.bills()).toMatchObject([
      {
        operation: "embeddings",
        requested_model: "sim/e",
        model: "e",
        usage: { input_tokens: 7, estimated: false },
        cost_nano_usd: { total: 7000 },
      },
    ]);
  });

  test.for([
    ["only a total", '{"total_tokens": 9}', 9, false],
    ["zeros", '{"prompt_tokens": 0, "total_tokens": 0}', 2, true],
    ["nothing", "null", 2, true],
  ])(
    "pass as the provider's bytes, and are never free when it reports %s",
    async ([, usage, input_tokens, estimated]) => {
      const { sim, post, bills } = await setup();
      const raw = `{"data": [{"embedding": [1.0, 1e-7]}], "usage": ${usage}}`;
      sim.script({ raw: [raw] });
      expect((await post("/v1/embeddings", EMBED)).text).toBe(raw);
      expect(await bills()).toMatchObject([{ usage: { input_tokens, estimated } }]);
    },
  );

  test("fail over within an alias, and only the answer is charged", async () => {
    const client = await setupPool();
    client.sims[0].script({ error: { status: 503 } });
    expect((await client.post("/v1/embeddings", { model: "m", input: "12345678" })).status).toBe(200);
    expect(await client.bills()).toMatchObject([{ provider: "b", cost_nano_usd: { total: 2000 } }]);
  });

  test("skip a target that has no such route, and say so if none has", async () => {
    const sim = await simulator();
    const providers = {
      claude: { api: "messages", base_url: sim.url },
      local: { api: "chat", base_url: sim.url },
    };
    const { post, bills } = await startGateway({
      providers,
      models: { m: { targets: ["claude/e", "local/e"] } },
    });
    await post("/v1/embeddings", { ...EMBED, model: "m" });
    const { status, body } = await post("/v1/embeddings", { ...EMBED, model: "claude/e" });
    expect([status, body.error.code]).toEqual([400, "unsupported_parameter"]);
    expect(await bills()).toMatchObject([{ provider: "local", cost_nano_usd: null }]);
  });

  test("are held to model rights, quotas and beforeTurn", async () => {
    const { sim, post } = await setup({
      auth: { api_keys: [{ key: "k", models: ["sim/e"] }] },
      quotas: [{ name: "q", scope: "user", unit: "tokens", limit: 1 }],
      hooks: { beforeTurn: ({ operation, request }) => ({ request: { ...request, user: operation } }) },
    });
    const codes = [];
    for (const model of [undefined, "sim/other", "sim/e", "sim/e"]) {
      codes.push((await post("/v1/embeddings", { ...EMBED, model }, { key: "k" })).body.error?.code);
    }
    expect(codes).toEqual([
      "missing_required_parameter",
      "model_not_allowed",
      undefined,
      "insufficient_quota",
    ]);
    expect(sim.requests).toMatchObject([{ body: { user: "embeddings" } }]);
  });

  test("are billed in full when the client leaves", async () => {
    const client = await setup();
    const { until, open } = gate();
    client.sim.script({ hold: { at: "start", until }, usage: { input_tokens: 5 } });
    const leave = new AbortController();
    const arrived = client.sim.nextRequest();
    const asked = sdk(client).embeddings.create(EMBED, { signal: leave.signal }).catch(open);
    await arrived;
    leave.abort();
    await asked;
    await expect.poll(() => totals(client)).toEqual([["embeddings", "completed", 5000]]);
  });
});

describe("images", () => {
  const DRAW = { model: "sim/i", prompt: "A fox" };
  const usage = { input_tokens: 10, output_tokens: 100 };

  test("are billed by tokens, with images read at their own list price", async () => {
    const client = await setup({ provider: { type: "openai", api_key: "k" }, prices: {} });
    const counts = { input_tokens: 50, input_tokens_details: { image_tokens: 40 }, output_tokens: 100 };
    client.sim.script({ raw: [JSON.stringify({ data: [{}], usage: counts })] });
    await sdk(client).images.generate({ ...DRAW, model: "gpt-image-1" });
    // $5, $10 and $40 for a million tokens of text read, images read and images written.
    expect(await totals(client)).toEqual([["images", "completed", 50_000 + 400_000 + 4_000_000]]);
  });

  test("are billed by the piece when the model counts no tokens", async () => {
    const client = await setup({ prices: { "sim/i": { input: 0, output: 0, fees: { image: 0.04 } } } });
    client.sim.script({ usage: null });
    await sdk(client).images.generate({ ...DRAW, n: 3 });
    expect(await totals(client)).toEqual([["images", "completed", 120_000_000]]);
  });

  test("stream, with the last event behind the bill, and a stream cut short is an error", async () => {
    const client = await setup();
    client.sim.script({ usage }, { raw: ['{"type":"image_generation.partial_image"}'] });
    const seen = [];
    for await (const { type } of await sdk(client).images.generate({ ...DRAW, stream: true }))
      seen.push(type);
    expect(seen).toEqual(["image_generation.partial_image", "image_generation.completed"]);
    expect(await totals(client)).toEqual([["images", "completed", 210_000]]);
    const { events } = await client.post("/v1/images/generations", { ...DRAW, stream: true });
    expect(events.at(-1).error.code).toBe("upstream_disconnected");
    expect(client.sim.requests).toHaveLength(2);
  });

  test.for(ENGINES)("are edited from a form, streamed or not, on %s", async (engine) => {
    const client = await setup({ engine });
    client.sim.script({ error: { status: 503 } }, { usage }, { usage });
    const bytes = Buffer.alloc(3_000_000, "\r\n--\0\xff", "latin1");
    const image = [
      await toFile(bytes, "räv.png", { type: "image/png" }),
      await toFile(Buffer.from("b"), "b.png"),
    ];
    expect((await sdk(client).images.edit({ ...DRAW, image })).data).toHaveLength(1);
    const {
      model,
      prompt,
      "image[]": [first, second],
    } = client.sim.requests[1].body;
    expect([model, prompt, first.name, first.type, await second.text()]).toEqual([
      "i",
      "A fox",
      "räv.png",
      "image/png",
      "b",
    ]);
    expect(bytes.equals(Buffer.from(await first.arrayBuffer()))).toBe(true);
    const seen = [];
    for await (const { type } of await sdk(client).images.edit({ ...DRAW, image, stream: true }))
      seen.push(type);
    expect(seen).toEqual(["image_edit.partial_image", "image_edit.completed"]);
    expect(await totals(client)).toEqual(Array(2).fill(["images", "completed", 210_000]));
  });

  test("are refused for a form that is broken, too long, or names two models", async () => {
    const { url, sim, post } = await setup();
    const many = Array.from({ length: 300 }, (_, index) => [`field${index}`, "x"]);
    for (const parts of [[["model", "sim/dear"]], [["model", new Blob(["dear"])]], many]) {
      const body = new FormData();
      for (const [name, value] of [...Object.entries(DRAW), ...parts]) body.append(name, value);
      expect((await fetch(`${url}/v1/images/edits`, { method: "POST", body })).status).toBe(400);
    }
    const headers = { "content-type": "multipart/form-data; boundary=b" };
    expect((await post("/v1/images/edits", "--b\r\nbroken", { headers })).status).toBe(400);
    expect(sim.requests).toEqual([]);
  });
});

test("moderations need no model and no price, and leave a bill at zero", async () => {
  const client = await setup({ prices: {}, billing: { unpriced: "reject" } });
  expect((await sdk(client).moderations.create({ input: "Hello" })).results).toMatchObject([
    { flagged: false },
  ]);
  expect(client.sim.requests).toMatchObject([{ model: "omni-moderation-latest" }]);
  expect(await totals(client)).toEqual([["moderations", "completed", 0]]);
});

describe("an operator's route", () => {
  const SEARCH = { path: "/v1/alpha/search", fee: 0.01 };

  test("costs its fee and markup for each call that succeeds, and spends a budget", async () => {
    const seen = [];
    const base_url = await rawProvider(async (request, response) => {
      const body = await new Response(request).json();
      seen.push([request.url, body.model]);
      response
        .writeHead(body.fail ? 400 : 200)
        .end(body.fail ? '{"error":{"message":"No."}}' : '{"output":"Found."}');
    });
    const client = await setup({
      provider: { base_url },
      prices: {},
      billing: { markup: 1.5 },
      routes: [{ ...SEARCH, model: "sim/default" }],
      quotas: [{ name: "q", scope: "user", unit: "usd", limit: 0.03 }],
    });
    const replies = [];
    for (const body of [{ fail: true }, { model: "sim/m" }, {}, {}])
      replies.push(await client.post(SEARCH.path, body));
    expect(replies.map(({ status }) => status)).toEqual([400, 200, 200, 429]);
    expect(replies[1].body).toEqual({ output: "Found." });
    expect(seen).toEqual(["default", "m", "default"].map((model) => [SEARCH.path, model]));
    expect(await totals(client)).toEqual([
      ["alpha.search", "failed", 0],
      ...Array(2).fill(["alpha.search", "completed", 15_000_000]),
    ]);
  });

  test("can put a fee on a built-in one, on top of its tokens", async () => {
    const client = await setup({ routes: [{ path: "/v1/embeddings/", fee: "0.001" }] });
    await client.post("/v1/embeddings", EMBED);
    expect(await client.bills()).toMatchObject([
      { operation: "embeddings", cost_nano_usd: { input: 2000, fees: 1_000_000 } },
    ]);
  });

  test.for([
    [[{ path: SEARCH.path }], "has no fee"],
    [[SEARCH, SEARCH], "is listed twice"],
    [[{ path: "/v1/chat/completions", fee: 0 }], "serves itself"],
    [[{ path: "/v1/files/file-1", fee: 0 }], "serves itself"],
    [[{ path: "/v1/../admin", fee: 0 }], "a plain path under /v1"],
    [[{ path: "/v1/*rest", fee: 0 }], "a plain path under /v1"],
  ])("%j stops the start", async ([routes, message]) => {
    await expect(setup({ routes })).rejects.toThrow(message);
  });
});

test("any other path is a 404 in the caller's format, and reaches no provider", async () => {
  let asked = 0;
  const client = await setup({ provider: { base_url: await rawProvider(() => asked++) } });
  const anthropic = new Anthropic({ baseURL: client.url, apiKey: "unused" });
  const refusal = (call) =>
    call.then(
      () => undefined,
      ({ status, error }) => ({ status, error }),
    );
  expect(
    await refusal(sdk(client).audio.speech.create({ model: "sim/m", input: "Hi", voice: "alloy" })),
  ).toMatchObject({
    status: 404,
    error: {
      code: "not_found",
      message: expect.stringMatching(/no route POST \/v1\/audio\/speech.*`routes`/),
    },
  });
  for (const call of [anthropic.messages.batches.list(), anthropic.post("/v1/complete")]) {
    expect(await refusal(call)).toMatchObject({
      status: 404,
      error: { type: "error", error: { type: "not_found_error" } },
    });
  }
  expect([asked, await client.bills()]).toEqual([0, []]);
});
