import { describe, expect, test } from "vitest";
import { gate, setup } from "../../support/harness.ts";
import { anthropic, ask, openai, PATHS, SCHEMA, user } from "./support.ts";

const WAYS = Object.keys(PATHS);
const COUNT = "/v1/messages/count_tokens";
const nativeApi = (way) => (way === "messages" ? way : "chat");
/** Each client API, over a provider to which it passes through and over one for which it is translated. */
const ROUTES = WAYS.flatMap((way) => [nativeApi(way), "responses"].map((api) => ({ way, api })));
const auth = { api_keys: [{ key: "key-of-a-test-user-0123456789", user: "ann", models: ["m"] }] };
const { key } = auth.api_keys[0];

describe.each(ROUTES)("$way over a $api provider", ({ way, api }) => {
  const path = PATHS[way];

  test("is refused in its own format, before any provider or bill", async () => {
    const { post, sim, bills } = await setup({ provider: { api }, auth });
    const refusals = [
      await post(path, ask(way)),
      await post(path, ask(way, { model: "dear", stream: true }), { key }),
      await post(path, "{", { key }),
      await post(path, { model: "m" }, { key }),
      await post(path, ask(way, { max_tokens: "many" }), { key }),
      await post(path, ask(way, { metadata: { big: "x".repeat(20_000) } }), { key }),
    ];
    expect(refusals.map(({ status }) => status)).toEqual([401, 403, 400, 400, 400, 400]);
    for (const { body } of refusals) {
      expect([body.type, body.error.source]).toEqual([way === "messages" ? "error" : undefined, "gateway"]);
    }
    expect([sim.requests, await bills({ key })]).toEqual([[], []]);
  });

  test("spends its quota, and is then refused", async () => {
    const quotas = [{ name: "once", scope: "user", unit: "turns", limit: 1, period: "1mo" }];
    const { post } = await setup({ provider: { api }, quotas });
    expect((await post(path, ask(way))).status).toBe(200);
    expect(await post(path, ask(way))).toMatchObject({
      status: 429,
      body: { error: { code: "insufficient_quota" } },
    });
  });

  test("shows beforeTurn the request in its own format, and runs the one that it returns", async () => {
    const seen = [];
    const beforeTurn = ({ operation, request }) => {
      seen.push({ operation, request });
      return {
        request: JSON.parse(
          JSON.stringify(request).replace('"hi"', '"edited"').replace('"stream":true', '"stream":false'),
        ),
      };
    };
    const { post, sim } = await setup({ provider: { api }, hooks: { beforeTurn } });
    const { events } = await post(path, ask(way, { stream: true }));
    expect(seen).toEqual([{ operation: way, request: ask(way, { stream: true }) }]);
    expect([sim.requests[0].prompt, events.length > 1]).toEqual(["edited", true]);
  });

  test.each([true, false])("is billed as incomplete at its limit (stream: %s)", async (stream) => {
    const { post, sim, bills } = await setup({ provider: { api } });
    sim.script({
      text: "Hel",
      incomplete: "max_output_tokens",
      usage: { input_tokens: 5000, output_tokens: 16 },
    });
    expect((await post(path, ask(way, { stream }))).text).toMatch(
      /"finish_reason":"length"|"stop_reason":"max_tokens"/,
    );
    expect(await bills()).toMatchObject([{ status: "incomplete", cost_nano_usd: { total: 5_032_000 } }]);
  });

  test("streams as the provider does, and a client that leaves is still billed exactly", async () => {
    const billed = gate();
    const { url, sim, bills } = await setup({
      provider: { api },
      hooks: { onBill: billed.open },
      billing: { drain_timeout: "1m" },
    });
    const rest = gate();
    sim.script({
      text: ["first", "second"],
      hold: { at: 1, until: rest.until },
      usage: { input_tokens: 7, output_tokens: 3 },
    });
    const reply = await fetch(url + path, {
      method: "POST",
      body: JSON.stringify(ask(way, { stream: true })),
    });
    let text = "";
    for await (const chunk of reply.body) {
      text += Buffer.from(chunk);
      if (text.includes("first")) break;
    }
    rest.open();
    await billed.until;
    expect(await bills()).toMatchObject([{ usage: { estimated: false }, cost_nano_usd: { total: 13_000 } }]);
  });

  test("makes its SDK throw when the provider fails in mid-stream", async () => {
    const { url, sim, bills } = await setup({ provider: { api } });
    sim.script({ text: "one two three", error: { at: 2, message: "It broke." } });
    const resource = {
      chat: openai(url).chat.completions,
      completions: openai(url).completions,
      messages: anthropic(url).messages,
    }[way];
    const stream = await resource.create(ask(way, { stream: true }));
    await expect(async () => {
      for await (const _ of stream);
    }).rejects.toThrow(/It broke/);
    expect([sim.requests.length, await bills()]).toMatchObject([1, [{ status: "failed" }]]);
  });

  test("ends with an error and a bill when the provider goes silent, or the gateway stops", async () => {
    const silent = await setup({ provider: { api, idle_timeout: "50ms" }, routing: { retries: 0 } });
    silent.sim.script({ stall: "created" });
    expect(await silent.post(path, ask(way, { stream: true }))).toMatchObject({
      status: 504,
      body: { error: { code: "upstream_timeout" } },
    });
    expect(await silent.bills()).toMatchObject([{ status: "failed" }]);

    const { url, sim, gateway } = await setup({ provider: { api } });
    sim.script({ text: "one two three", stall: 2 });
    const reply = await fetch(url + path, {
      method: "POST",
      body: JSON.stringify(ask(way, { stream: true })),
    });
    const [text] = await Promise.all([reply.text(), gateway.close()]);
    expect(text).toMatch(/"code":"shutting_down".*\n\n$/);
  });

  test("with no reported usage has an estimated bill", async () => {
    const { post, sim, bills } = await setup({ provider: { api } });
    sim.script({ text: "abcdefg ".repeat(100), usage: null });
    await post(path, ask(way, { stream: true }));
    const [{ usage }] = await bills();
    expect([usage.estimated, Math.abs(usage.output_tokens - 200) < 20]).toEqual([true, true]);
  });

  test("is held to a secret's locked settings", async () => {
    const { post, sim } = await setup({ provider: { api }, auth });
    const { body } = await post(
      "/v1/client_secrets",
      { request: { instructions: "The locked prompt.", max_output_tokens: 50 } },
      { key },
    );
    const reply = await post(path, ask(way, { stream: true }), { key: body.value });
    expect(reply.status).toBe(200);
    expect(JSON.stringify(sim.requests[0].body)).toMatch(/(?=.*The locked prompt)(?=.*tokens":50\b)/);
    if (way === "completions") return;
    const own = way === "chat" ? { messages: [{ role: "system", content: "Mine." }] } : { system: "Mine." };
    // A system message is refused, and a system prompt gives way to the locked one.
    expect((await post(path, ask(way, own), { key: body.value })).status).toBe(way === "chat" ? 403 : 200);
    expect(JSON.stringify(sim.requests)).not.toContain("Mine.");
  });
});

test.each(["messages", "responses"])(
  "a provider's file needs its grant, but a tool's argument does not (%s)",
  async (api) => {
    const { post } = await setup({ provider: { api }, auth });
    const file = { type: "document", source: { type: "file", file_id: "file_1" } };
    const refused = await post(PATHS.messages, ask("messages", { messages: [user([file])] }), { key });
    expect(refused.status).toBe(api === "messages" ? 403 : 400);
    const messages = [
      user("hi"),
      { role: "assistant", content: [{ type: "tool_use", id: "c", name: "f", input: { file_id: "mine" } }] },
      user([{ type: "tool_result", tool_use_id: "c", content: "ok" }]),
    ];
    const tools = [{ name: "f", input_schema: SCHEMA }];
    expect((await post(PATHS.messages, ask("messages", { messages, tools }), { key })).status).toBe(200);
  },
);

test.each([true, false])(
  "settings that a translation cannot carry are reported (stream: %s)",
  async (stream) => {
    const { post, sim } = await setup();
    const { headers } = await post(PATHS.chat, ask("chat", { stream, seed: 1, "x\r\nodd é": 1 }));
    expect(headers.get("x-gateway-warnings")).toBe("x__odd__=ignored, seed=ignored");
    expect(sim.requests[0].body).not.toHaveProperty("seed");
  },
);

test.each([
  [2000, 1024, 1999],
  [500, undefined, undefined],
])("a Chat client's effort fits Claude's thinking into its limit of %i", async (max_tokens, least, most) => {
  const { post, sim } = await setup({ provider: { api: "messages", quirks: { thinking: "budget" } } });
  await post(PATHS.chat, ask("chat", { reasoning_effort: "high", max_tokens }));
  const { body } = sim.requests[0];
  expect(body.max_tokens).toBe(max_tokens);
  if (least) expect(body.thinking.budget_tokens).toSatisfy((budget) => budget >= least && budget <= most);
  else expect(body.thinking?.budget_tokens).toBeUndefined();
});

test("a Messages client's thinking goes back to a Chat provider that needs it, beside both calls", async () => {
  const { url, sim } = await setup({ sim: { chat: { needsReasoning: true } }, provider: { api: "chat" } });
  sim.script({
    reasoning: "plan",
    toolCalls: [
      { name: "f", callId: "a" },
      { name: "f", callId: "b" },
    ],
  });
  const body = ask("messages", { tools: [{ name: "f", input_schema: SCHEMA }] });
  const { content } = await anthropic(url).messages.stream(body).finalMessage();
  const results = ["a", "b"].map((id) => ({ type: "tool_result", tool_use_id: id, content: "ok" }));
  body.messages.push({ role: "assistant", content }, user(results));
  await anthropic(url).messages.create(body);
  expect(sim.requests[1].body.messages.slice(1)).toMatchObject([
    { role: "assistant", reasoning_content: "plan", tool_calls: [{ id: "a" }, { id: "b" }] },
    { role: "tool", tool_call_id: "a" },
    { role: "tool", tool_call_id: "b" },
  ]);
});

test("a Chat client's custom tool keeps its shape over a Messages provider", async () => {
  const { post, sim } = await setup({ provider: { api: "messages" } });
  sim.script({ toolCalls: [{ name: "edit", arguments: { input: "line one" } }] });
  const { body } = await post(
    PATHS.chat,
    ask("chat", { tools: [{ type: "custom", custom: { name: "edit" } }] }),
  );
  expect(body.choices[0].message.tool_calls).toMatchObject([
    { type: "custom", custom: { name: "edit", input: "line one" } },
  ]);
});

describe("count_tokens", () => {
  const question = { model: "m", system: "Be brief.", messages: [user("word ".repeat(80))] };

  test.each(["messages", "chat"])("over a %s provider is free", async (api) => {
    const quotas = [{ name: "once", scope: "user", unit: "turns", limit: 1, period: "1mo" }];
    const { url, bills, post } = await setup({ provider: { api }, quotas });
    await anthropic(url).messages.countTokens(question);
    const { input_tokens, estimated } = await anthropic(url).messages.countTokens(question);
    expect([Math.abs(input_tokens - 103) < 10, estimated]).toEqual([true, api === "chat" || undefined]);
    expect([await bills(), (await post(PATHS.messages, ask("messages"))).status]).toEqual([[], 200]);
  });

  test("needs the right to the model", async () => {
    const { post } = await setup({ provider: { api: "messages" }, auth });
    const reply = await post(COUNT, { ...question, model: "dear" }, { key });
    expect(reply).toMatchObject({
      status: 403,
      body: { type: "error", error: { type: "permission_error" } },
    });
  });

  test("does not give away the size of a locked prompt", async () => {
    const { post } = await setup({ provider: { api: "messages" }, auth });
    const { body } = await post(
      "/v1/client_secrets",
      { request: { instructions: "x".repeat(4000) } },
      { key },
    );
    const reply = await post(COUNT, { model: "m", messages: [user("hi")] }, { key: body.value });
    expect(reply.body.input_tokens).toBeLessThan(10);
  });
});
