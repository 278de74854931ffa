import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";
import { describe, expect, test } from "vitest";
import { rawServer } from "../../providers/bridges/support.ts";
import { setup, startGateway } from "../../support/harness.ts";
import { CHAT, spelt, startRenderer, tinyModel, user } from "./support.ts";

const RESPONSES = "/v1/responses/input_tokens";
const MESSAGES = "/v1/messages/count_tokens";
/** With the tiny model, a character is a token. */
const TEMPLATE =
  "{% if tools %}{{ tools | tojson }}{% endif %}{% for m in messages %}[{{ m.content }}]{% endfor %}";
const render = (fields?) => ({ models: { m: { ...tinyModel(TEMPLATE), ...fields } } });
const QUESTION = "word ".repeat(80);

describe.each(["responses-ws", "responses", "messages", "gemini"])("a %s provider", (api) => {
  test("counts for both routes, history included, and for free", async () => {
    const { url, post, bills } = await setup({ provider: { api }, render: render() });
    const openai = new OpenAI({ baseURL: `${url}/v1`, apiKey: "none" });
    const anthropic = new Anthropic({ baseURL: url, apiKey: "none" });
    const first = await openai.responses.create({ model: "m", input: QUESTION });
    const next = { model: "m", instructions: "Be brief.", input: "And?", previous_response_id: first.id };

    const counted = await openai.responses.inputTokens.count(next);
    const inMessages = await anthropic.messages.countTokens({ model: "m", messages: [user(QUESTION)] });
    expect(await bills()).toHaveLength(1);
    const { usage } = (await post("/v1/responses", next)).body;
    expect(counted).toEqual({ object: "response.input_tokens", input_tokens: usage.input_tokens });
    expect(inMessages).toEqual({ input_tokens: first.usage.input_tokens });
  });
});

test("a Messages provider counts a request as its turn would be sent", async () => {
  const upstream = await rawServer((reply, { body }) => {
    const refusal = '{"error":{"message":"Invalid `signature` in `thinking` block"}}';
    if (body.includes("foreign")) reply.writeHead(400).end(refusal);
    else reply.end('{"input_tokens":7,"role":"assistant","content":[],"stop_reason":"end_turn"}');
  });
  const quirks = { unsupported: ["context_management"] };
  const providers = { raw: { api: "messages", base_url: upstream.url, quirks, prompt_cache: false } };
  const { post } = await startGateway({ providers, prices: { "raw/*": { input: 1, output: 1 } } });
  const content = [
    { type: "thinking", thinking: "plan", signature: "foreign" },
    { type: "text", text: "b" },
  ];
  const body = {
    model: "m",
    messages: [user("a"), { role: "assistant", content }, user("c")],
    tools: [{ type: "advisor_20260301", name: "advisor", model: "another" }],
    context_management: { edits: [] },
  };
  expect((await post(MESSAGES, body)).body).toEqual({ input_tokens: 7 });
  await post("/v1/messages", body);
  const [, counted, ...turns] = upstream.requests.map((request) => JSON.parse(request.body));
  expect(turns).toEqual([counted]);
});

test.each(["responses", "messages"])(
  "a count at a %s provider leaves out reasoning that it refuses",
  async (api) => {
    const { post, sim } = await setup({ provider: { api } });
    const state = Buffer.from('{"text":"plan","signature":"foreign"}').toString("base64url");
    const encrypted_content = api === "messages" ? `tw1.messages.${state}` : "foreign";
    const reasoning = { type: "reasoning", summary: [], encrypted_content };
    const input = [user("a"), reasoning, { role: "assistant", content: "b" }, user("c")];
    const counted = await post(RESPONSES, { model: "m", input });
    const { usage } = (await post("/v1/responses", { model: "m", input })).body;
    expect(counted.body.input_tokens).toBe(usage.input_tokens);
    expect(JSON.stringify(sim.requests.at(-1).body)).not.toContain("foreign");
  },
);

describe("where the provider cannot count", () => {
  test("the model's tokenizer does, as it would render what the provider is sent", async () => {
    const { post, sim } = await setup({ provider: { api: "chat" }, render: render() });
    const conversation = (await post("/v1/conversations", {})).body.id;
    await post("/v1/responses", { model: "m", input: "First", conversation });
    const tools = [{ type: "function", name: "f", parameters: { type: "object" } }];
    const next = { model: "m", input: "Second", conversation, tools };

    const { body } = await post(RESPONSES, next);
    await post("/v1/responses", next);
    const rendered = (await post(CHAT, sim.requests[1].body)).body;
    expect(spelt(rendered)).toMatch(/"f".*\[First\].*\[Second\]/s);
    expect(body).toEqual({ object: "response.input_tokens", input_tokens: rendered.count });
    const inMessages = await post(MESSAGES, { model: "m", system: "ab", messages: [user("cde")] });
    expect(inMessages.body).toEqual({ input_tokens: "[ab][cde]".length });
  });

  test("counts_for names the models of a tokenizer, and any other gets an estimate", async () => {
    const { post } = await setup({
      provider: { api: "chat" },
      render: render({ counts_for: ["sim/tiny-*"] }),
    });
    const count = async (model, input = QUESTION) => (await post(RESPONSES, { model, input })).body;
    expect(await count("tiny-8b")).toEqual({ object: "response.input_tokens", input_tokens: 402 });
    expect(await count("other")).toMatchObject({ input_tokens: expect.closeTo(100, -1), estimated: true });
    const image = { type: "input_image", image_url: "data:image/png;base64,AAAA" };
    expect((await count("tiny-8b", [user([image])])).estimated).toBe(true);
  });

  test("a missing route is not an error, but a provider's refusal is", async () => {
    const upstream = await rawServer((reply, _, nth) =>
      reply.writeHead(nth === 1 ? 404 : 400).end('{"error":{"message":"No."}}'),
    );
    const providers = { raw: { api: "responses", base_url: upstream.url } };
    const { post } = await startGateway({ providers, render: render() });
    expect((await post(RESPONSES, { model: "m", input: "ab" })).body.input_tokens).toBe(4);
    expect((await post(RESPONSES, { model: "m", input: "ab" })).status).toBe(400);
  });

  test("a render-only server counts for those who may use the model", async () => {
    const auth = { api_keys: [{ key: "good-key" }, { key: "narrow-key", models: ["other"] }] };
    const { post } = await startRenderer(render(), { auth });
    const count = (model, key) => post(RESPONSES, { model, input: "ab" }, { key });
    expect((await count("m", "good-key")).body).toEqual({ object: "response.input_tokens", input_tokens: 4 });
    expect([(await count("m", "narrow-key")).status, (await count("x", "good-key")).status]).toEqual([
      403, 404,
    ]);
  });
});

test("a count shows neither another's history nor the size of a locked prompt", async () => {
  const auth = { api_keys: ["ann", "bob"].map((name) => ({ key: `${name}-key`, user: name })) };
  const { post } = await setup({ auth, render: render() });
  const ann = { key: "ann-key" };
  const { id } = (await post("/v1/responses", { model: "m", input: "Hi" }, ann)).body;
  const stolen = await post(RESPONSES, { model: "m", previous_response_id: id }, { key: "bob-key" });
  expect(stolen.body.error.code).toBe("previous_response_not_found");

  const secret = await post("/v1/client_secrets", { request: { instructions: QUESTION } }, ann);
  const { body } = await post(RESPONSES, { model: "m", input: "ab" }, { key: secret.body.value });
  expect(body).toMatchObject({ input_tokens: 4, estimated: true });
});

describe("a bill with no reported usage is counted by the tokenizer", () => {
  const messages = [user("Hello")];
  const TURNS = [
    ["/v1/responses", "responses-ws", { input: "Hello" }, 7],
    ["/v1/responses", "chat", { input: "Hello" }, 7],
    ["/v1/chat/completions", "chat", { messages }, 7],
    ["/v1/chat/completions", "responses", { messages }, 7],
    ["/v1/completions", "chat", { prompt: "Hello" }, 6],
  ];

  test.each(TURNS)("%s over %s", async (path, api, fields, input_tokens) => {
    const { post, sim, bills } = await setup({ provider: { api }, render: render() });
    const text = "One two three.";
    sim.script({ text, usage: null }, { text, usage: null }, { text, close: 2 }, { text });
    for (const stream of [false, true, true, true]) await post(path, { model: "m", stream, ...fields });
    expect((await bills()).map(({ usage }) => usage)).toMatchObject([
      { input_tokens, output_tokens: text.length, estimated: true },
      { input_tokens, output_tokens: text.length, estimated: true },
      { input_tokens, output_tokens: "One two".length, estimated: true },
      { estimated: false },
    ]);
  });

  test("with its history, reasoning and calls", async () => {
    const { connect, sim, bills } = await setup({ provider: { api: "chat" }, render: render() });
    const socket = await connect();
    sim.script("Yes", { reasoning: "Hm", toolCalls: [{ name: "f", arguments: { a: 1 } }], usage: null });
    const first = await socket.turn({ model: "m", input: "Hi" });
    await socket.turn({ model: "m", input: "Go", previous_response_id: first.response.id });
    const [input_tokens, output_tokens] = ["[Hi][Yes][Go]".length, 'Hmf{"a":1}'.length];
    expect((await bills())[1].usage).toMatchObject({ input_tokens, output_tokens });
  });

  test("for a Messages stream that breaks, where the input is known", async () => {
    const { post, sim, bills } = await setup({ provider: { api: "messages" }, render: render() });
    sim.script({ text: "Several lengthy words.", close: 2 });
    await post("/v1/messages", { model: "m", max_tokens: 50, stream: true, messages });
    expect((await bills())[0].usage).toMatchObject({
      output_tokens: "Several lengthy".length,
      estimated: true,
    });
  });

  test("or else estimated, if the tokenizer is broken", async () => {
    const models = { m: tinyModel(TEMPLATE, { "tokenizer.json": "{" }) };
    const { post, sim, bills } = await setup({ render: { models } });
    sim.script({ text: QUESTION, usage: null });
    expect((await post("/v1/responses", { model: "m", input: "Hi" })).status).toBe(200);
    expect((await bills())[0].usage).toMatchObject({
      output_tokens: expect.closeTo(100, -1),
      estimated: true,
    });
  });
});
