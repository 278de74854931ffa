import { createServer } from "node:http";
import { createGateway } from "turnwire";
import { startSimulator } from "turnwire/testing";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { billLine } from "../../../../src/cli/chat.ts";
import { formatUsd } from "../../../../src/core/billing/money.ts";
import { clientOf } from "../../../support/harness.ts";
import { bedrock, chat, gemini, images, messages, responses } from "./replies.ts";

/** Each provider's type and API. All but `relay` are one simulator. */
const PROVIDERS = {
  openai: ["openai", "responses"],
  socket: ["openai", "responses-ws"],
  chat: ["openai", "chat"],
  anthropic: ["anthropic", "messages"],
  google: ["google", "gemini"],
  bedrock: ["compatible", "bedrock"],
  openrouter: ["openrouter", "chat"],
  "router-messages": ["openrouter", "messages"],
  xai: ["xai", "responses"],
  perplexity: ["perplexity", "chat"],
  local: ["compatible", "chat"],
  relay: ["openai", "responses"],
  "xai-relay": ["xai", "responses"],
};
const PLAIN = { input: 1, cached_input: 0.1, output: 2 };
const HI = [{ role: "user", content: "hi" }];

/** The ways in which a client reaches each API. All but the first of a list pass the reply through. */
const TRANSLATED = ["/v1/responses", { input: "hi" }];
const wholeAndStreamed = (path, body) => [
  [path, body],
  [path, { ...body, stream: true }],
];
const ROUTES = {
  chat: [TRANSLATED, ...wholeAndStreamed("/v1/chat/completions", { messages: HI })],
  messages: [TRANSLATED, ...wholeAndStreamed("/v1/messages", { messages: HI, max_tokens: 2000 })],
  relay: wholeAndStreamed("/v1/images/generations", { prompt: "a cat" }),
  other: [TRANSLATED, ["/v1/chat/completions", { messages: HI }]],
};

/** Filled before the first test. `reply` and `onBill` are those of the turn that is running. */
const world = {};

const linesOf = ({ events }) =>
  events.map((event) => (typeof event === "string" ? event : JSON.stringify(event)));

beforeAll(async () => {
  const sim = await startSimulator({
    respond: ({ api, body }) => ({
      raw:
        /chat|messages/.test(api) && !body.stream
          ? [JSON.stringify(world.reply.whole)]
          : linesOf(world.reply),
    }),
  });
  const relay = createServer(async (request, response) => {
    const { stream } = JSON.parse(Buffer.concat(await request.toArray()).toString());
    response.setHeader("content-type", stream ? "text/event-stream" : "application/json");
    response.end(stream ? `data: ${linesOf(world.reply)}\n\n` : JSON.stringify(world.reply.whole));
  });
  await new Promise((resolve) => relay.listen(0, "127.0.0.1", resolve));
  const urlOf = (name) => (name.endsWith("relay") ? `http://127.0.0.1:${relay.address().port}/v1` : sim.url);
  const gateway = await createGateway({
    log: { level: "silent" },
    server: { port: 0 },
    store: { url: "sqlite::memory:" },
    sessions: { shutdown_grace: 0 },
    providers: Object.fromEntries(
      Object.entries(PROVIDERS).map(([name, [type, api]]) => [
        name,
        { type, api, base_url: urlOf(name), api_key: "any" },
      ]),
    ),
    prices: {
      "local/m": PLAIN,
      "local/free": { input: 0, output: 0 },
      "openrouter/named": PLAIN,
      "bedrock/m": { ...PLAIN, cache_write: 1.25 },
    },
    hooks: { onBill: (bill) => world.onBill(bill) },
  });
  Object.assign(world, { sim, relay, gateway }, clientOf((await gateway.listen()).url));
});

afterAll(async () => {
  await world.gateway?.close();
  await world.sim?.close();
  world.relay?.close();
});

async function turn(model, given, [path, body] = TRANSLATED) {
  world.reply = given;
  const billed = new Promise((resolve) => {
    world.onBill = resolve;
  });
  const answer = await world.post(path, { model, ...body });
  expect(answer.status, answer.text).toBe(200);
  return { bill: await billed, headers: answer.headers };
}

/** Sends the reply by every route that reaches the model, and expects the same cost from each. */
async function expectCost(model, given, usd, missing?) {
  const provider = model.split("/")[0];
  const routes = provider.endsWith("relay") ? ROUTES.relay : (ROUTES[PROVIDERS[provider][1]] ?? ROUTES.other);
  const bills = [];
  for (const route of routes) {
    const { bill } = await turn(model, given, route);
    const cost = bill.cost_nano_usd && formatUsd(bill.cost_nano_usd.total);
    expect({ route, cost, missing: bill.missing_rates }).toEqual({ route, cost: usd, missing });
    bills.push(bill);
  }
  return bills[0];
}

const inOut = (input_tokens, output_tokens, more?) => ({ input_tokens, output_tokens, ...more });
const prompted = (prompt_tokens, completion_tokens, more?) => ({ prompt_tokens, completion_tokens, ...more });
const modalities = (counts) =>
  Object.entries(counts).map(([modality, tokenCount]) => ({ modality, tokenCount }));
const AUDIO = prompted(1000, 1000, {
  prompt_tokens_details: { audio_tokens: 1000 },
  completion_tokens_details: { audio_tokens: 1000 },
});

describe("audio and images", () => {
  test("audio has its own rates, and is a part of the totals", async () => {
    const bill = await expectCost("chat/gpt-audio", chat(AUDIO), "0.096");
    expect(bill.usage).toMatchObject(
      inOut(1000, 1000, { audio_input_tokens: 1000, audio_output_tokens: 1000 }),
    );
    const details = {
      input_tokens_details: { audio_tokens: 1000 },
      output_tokens_details: { audio_tokens: 1000 },
    };
    await expectCost("socket/gpt-audio", responses(inOut(1000, 1000, details)), "0.096");
  });

  test("an image that Gemini draws is priced apart from its text", async () => {
    const usage = {
      promptTokenCount: 20,
      candidatesTokenCount: 1150,
      candidatesTokensDetails: modalities({ IMAGE: 1120 }),
    };
    const bill = await expectCost("google/gemini-3.1-flash-image-preview", gemini(usage), "0.0673");
    expect(bill.usage.image_output_tokens).toBe(1120);
  });

  test("cached audio has the rate of cached audio", async () => {
    const usage = {
      promptTokenCount: 10_000,
      promptTokensDetails: modalities({ TEXT: 4000, AUDIO: 6000 }),
      cachedContentTokenCount: 5000,
      cacheTokensDetails: modalities({ TEXT: 1000, AUDIO: 4000 }),
    };
    // 3,000 at 0.30 and 2,000 at 1; from the cache, 1,000 at 0.03 and 4,000 at 0.10.
    await expectCost("google/gemini-2.5-flash", gemini(usage), "0.00333");
  });

  test.each([
    [{ output_tokens_details: { text_tokens: 200, image_tokens: 4000 } }, "0.1301"],
    [{}, "0.1345"],
  ])("the image route prices output with the details %j", async (details, usd) => {
    await expectCost("relay/gpt-image-1.5", images(inOut(20, 4200, details)), usd);
  });
});

describe("other models within a call", () => {
  const drawing = (model, image_gen = inOut(40, 6000)) =>
    responses(inOut(2000, 100), {
      tools: [{ type: "image_generation", model }],
      output: [{ type: "image_generation_call", id: "ig_1", status: "completed", result: "AA==" }],
      tool_usage: { image_gen, web_search: { num_requests: 0 } },
    });

  test.each(["openai", "socket"])(
    "the image tool's tokens are a call of their own, over %s",
    async (provider) => {
      const bill = await expectCost(`${provider}/gpt-5.5`, drawing("gpt-image-2"), "0.1932");
      expect(bill.model).toBe("gpt-5.5");
      expect(bill.calls).toMatchObject([
        { kind: "model", cost_nano_usd: 13_000_000 },
        { kind: "hosted_tool", model: "gpt-image-2", cost_nano_usd: 180_200_000 },
      ]);
    },
  );

  test("a tool that cannot be priced flags the bill, and the rest is still charged", async () => {
    await expectCost("openai/gpt-5.5", drawing("painter"), "0.013", ["models.painter"]);
    await expectCost("openai/gpt-5.5", drawing("gpt-image-2", inOut(0, 0)), "0.013", [
      "fees.image_generation",
    ]);
  });

  test("the text model behind an SVG is charged", async () => {
    const svg_usage = inOut(2000, 100, { model: "gpt-5.5" });
    await expectCost("relay/gpt-image-2", images(inOut(40, 6000), { svg_usage }), "0.1932");
  });

  test("an advisor is charged at its own model's price", async () => {
    const iterations = [
      inOut(1000, 1000, { type: "message" }),
      inOut(1000, 1000, { type: "advisor_message", model: "claude-opus-5" }),
    ];
    await expectCost("anthropic/claude-opus-5-5", messages(inOut(1000, 1000, { iterations })), "0.054");
  });

  test.each([
    ["cyber", 0, "0.03"],
    ["bio", 0, "0.034"],
    ["cyber", 100, "0.036"],
  ])(
    "after a refusal for %s at %i tokens, Anthropic's fallback has its own price",
    async (category, wrote, usd) => {
      const [from, to] = [{ model: "claude-opus-5-5" }, { model: "claude-opus-5" }];
      const iterations = [
        inOut(1000, wrote, { type: "message", ...from }),
        inOut(1000, 1000, { type: "fallback_message", ...to }),
      ];
      const content = [
        { type: "fallback", from, to, trigger: { type: "refusal", category } },
        { type: "text", text: "Hi" },
      ];
      const given = messages(inOut(1000, 1000, { iterations }), { content, ...to });
      const bill = await expectCost("anthropic/claude-opus-5-5", given, usd);
      expect(bill.calls).toMatchObject([
        { kind: "model", ...to },
        { kind: "refusal", ...from },
      ]);
    },
  );

  test.each([
    ["gemini-2.5-flash", "0.035"],
    ["gemini-3.1-flash-image-preview", "0.028"],
  ])("the searches of %s have a fee", async (modelVersion, usd) => {
    const groundingMetadata = { webSearchQueries: ["one", "two"] };
    const usage = { promptTokenCount: 1000 };
    const { bill } = await turn(`google/${modelVersion}`, gemini(usage, { modelVersion, groundingMetadata }));
    expect(formatUsd(bill.cost_nano_usd.fees)).toBe(usd);
  });
});

describe("speed, region and cache lifetimes", () => {
  test.each([
    ["claude-opus-5", { speed: "fast", service_tier: "standard" }, "0.06"],
    ["claude-opus-5", { speed: "standard", inference_geo: "global" }, "0.03"],
    ["claude-opus-5-5", { inference_geo: "us" }, "0.0264"],
    ["claude-opus-5-5", { inference_geo: "us", speed: "fast" }, "0.0528"],
    ["claude-opus-5-5", { inference_geo: "us", server_tool_use: { web_search_requests: 1 } }, "0.0364"],
  ])("%s with %j", async (model, more, usd) => {
    await expectCost(`anthropic/${model}`, messages(inOut(1000, 1000, more)), usd);
  });

  test("a write to the 12-hour cache costs more than a plain one", async () => {
    const details = { cache_write_tokens: 100_000, cache_write_tokens_details: { ttl_12h_tokens: 100_000 } };
    await expectCost(
      "openai/gpt-6.1-sol",
      responses(inOut(100_000, 0, { input_tokens_details: details })),
      "0.5",
    );
    await expectCost(
      "chat/gpt-6.1-sol",
      chat(prompted(100_000, 0, { prompt_tokens_details: details })),
      "0.5",
    );
  });
});

describe("a refusal", () => {
  const refusal = (category, content = []) =>
    messages(inOut(100_000, 0), {
      content,
      stop_reason: "refusal",
      stop_details: { type: "refusal", category },
    });

  test.each([
    ["cyber", "0"],
    ["cryptanalysis", "0"],
    ["general_harms", "0"],
    [null, "0"],
    ["bio", "0.4"],
    ["frontier_llm", "0.4"],
    ["reasoning_extraction", "0.4"],
  ])("for %s before any output costs %s", async (category, usd) => {
    const bill = await expectCost("anthropic/claude-opus-5-5", refusal(category), usd);
    expect(bill.usage.input_tokens).toBe(100_000);
  });

  test("after some output is charged", async () => {
    await expectCost("anthropic/claude-opus-5-5", refusal("cyber", [{ type: "text", text: "So" }]), "0.4");
  });

  test("of a new category is charged, and flagged", async () => {
    await expectCost("anthropic/claude-opus-5-5", refusal("novel"), "0.4", ["refusals.novel"]);
  });

  test("over Converse is free if its category shows", async () => {
    const stop = {
      stopReason: "refusal",
      additionalModelResponseFields: { stop_details: { category: "cyber" } },
    };
    await expectCost("bedrock/m", bedrock({ usage: { inputTokens: 1000, outputTokens: 0 } }, stop), "0");
  });
});

describe("a reported cost", () => {
  const byok = { cost: 0.0002, is_byok: true, cost_details: { upstream_inference_cost: 0.004 } };

  test.each([
    ["openrouter/openrouter/auto", { cost: 0.0042 }, "0.0042"],
    ["openrouter/openai/gpt-4o-mini", { cost: 0.00075 }, "0.00075"],
    ["openrouter/openrouter/auto", byok, "0.0042"],
    ["openrouter/openrouter/auto", { cost: 0.0042, cost_details: byok.cost_details }, "0.0042"],
    ["perplexity/sonar-deep-research", { cost: { total_cost: 0.816 }, citation_tokens: 19_028 }, "0.816"],
    ["openrouter/named", { cost: 0.0042 }, "0.0012"],
    ["local/unlisted", { cost: 42 }, null],
    ["openrouter/openrouter/auto", { cost: -1 }, null],
    ["openrouter/openrouter/auto", { cost: 1e12 }, null],
  ])("at %s, %j costs %s", async (model, reported, usd) => {
    await expectCost(model, chat(prompted(1000, 100, reported)), usd);
  });

  test("is read in every format", async () => {
    const ticks = { cost_in_usd_ticks: 37_756_000 };
    await expectCost("router-messages/openrouter/auto", messages(inOut(10, 10, { cost: 0.0042 })), "0.0042");
    await expectCost("xai/grok-4", responses(inOut(10, 10, ticks)), "0.0037756");
    await expectCost("xai-relay/grok-imagine-image", images(ticks), "0.0037756");
  });

  test("is split in the proportions of the list price", async () => {
    const { bill } = await turn("openrouter/openai/gpt-4o-mini", chat(prompted(1000, 250, { cost: 0.0006 })));
    expect(bill.cost_nano_usd).toMatchObject({ input: 300_000, output: 300_000, fees: 0, total: 600_000 });
  });
});

describe("a total that is more than prompt and completion", () => {
  test.each([
    [20_510, {}, inOut(20_500, 10)],
    [20_540, { completion_tokens_details: { reasoning_tokens: 30 } }, inOut(20_500, 40)],
    [20_610, { cache_creation_input_tokens: 100 }, inOut(20_600, 10)],
    [510, {}, inOut(500, 10)],
    [510, inOut(0, 0, { input_tokens_details: null }), inOut(500, 10)],
  ])("at %i shows which details lie beside them", async (total_tokens, more, counted) => {
    const usage = prompted(500, 10, {
      prompt_tokens_details: { cached_tokens: 20_000 },
      total_tokens,
      ...more,
    });
    for (const route of ROUTES.chat) {
      expect((await turn("local/m", chat(usage), route)).bill.usage).toMatchObject(counted);
    }
  });

  test("does so in a response too", async () => {
    const usage = inOut(500, 10, { input_tokens_details: { cached_tokens: 20_000 }, total_tokens: 20_510 });
    await expectCost("openai/gpt-5.5", responses(usage), "0.0128");
  });
});

describe("a unit with no rate", () => {
  const converse = (more, metadata?) =>
    bedrock({ usage: { inputTokens: 1000, outputTokens: 0, ...more }, ...metadata });
  const claude = (more) => messages(inOut(1000, 0, more));
  const written = (ttl) => ({ cacheWriteInputTokens: 1000, cacheDetails: [{ ttl, inputTokens: 1000 }] });
  const video = { promptTokenCount: 1000, candidatesTokensDetails: modalities({ VIDEO: 1 }) };

  test.each([
    [["audio_input", "audio_output"], "local/m", chat(AUDIO), "0.003"],
    [["unlisted_tokens"], "local/m", chat(prompted(1000, 0, { total_tokens: 1375 })), "0.001"],
    [["citation_tokens"], "local/m", chat(prompted(1000, 0, { citation_tokens: 9 })), "0.001"],
    [["cache_write_1h"], "bedrock/m", converse(written("1h")), "0.00225"],
    [["cache_write_7d"], "bedrock/m", converse(written("7d")), "0.00225"],
    [
      ["service_tiers.optimized"],
      "bedrock/m",
      converse({}, { performanceConfig: { latency: "optimized" } }),
      "0.001",
    ],
    [["regions.eu"], "anthropic/claude-opus-5", claude({ inference_geo: "eu" }), "0.005"],
    [["fees.novel"], "anthropic/claude-opus-5", claude({ server_tool_use: { novel_requests: 1 } }), "0.005"],
    [["video_output"], "google/gemini-2.5-flash", gemini(video), "0.0003"],
    [
      ["tool_usage.novel"],
      "openai/gpt-5.5",
      responses(inOut(1000, 0), { tool_usage: { novel: inOut(1, 1) } }),
      "0.005",
    ],
    [undefined, "local/free", chat(AUDIO), "0"],
  ])("gives the bill the missing rates %j", async (missing, model, given, usd) => {
    await expectCost(model, given, usd, missing);
  });

  test("shows in the reply's headers, the metrics and the chat", async () => {
    const counted = async () => {
      const { text } = await world.get("/metrics");
      return Number(/^turnwire_missing_rate_turns_total\{provider="local".* (\d+)$/m.exec(text)?.[1] ?? 0);
    };
    const before = await counted();
    const exact = await turn("local/m", chat(prompted(1000, 1000)));
    const flagged = await turn("local/m", chat(AUDIO));
    expect([exact, flagged].map(({ headers }) => headers.get("x-gateway-cost-exact"))).toEqual([
      null,
      "false",
    ]);
    expect(await counted()).toBe(before + 1);
    expect(billLine(flagged.bill)).toContain("$0.003, not exact: no rate for audio_input, audio_output");
  });
});
