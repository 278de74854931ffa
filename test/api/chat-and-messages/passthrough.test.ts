import { describe, expect, test } from "vitest";
import { rawServer } from "../../providers/bridges/support.ts";
import { ENGINES, gate, PRICE, providerOf, setup, simulator, startGateway } from "../../support/harness.ts";
import { anthropic, ask, openai, PATHS, SCHEMA, user } from "./support.ts";

const SSE = { "content-type": "text/event-stream" };
const data = (...events) => events.map((event) => `data: ${event}\n\n`).join("");
const named = (...events) =>
  events.map((event) => `event: ${/"type": ?"(\w+)"/.exec(event)[1]}\n${data(event)}`).join("");

// Odd spacing, a number past 2^53 and an escape: none of them would survive being parsed and written again.
const ODD = '"x_odd": [1.50, 12345678901234567890, "\\u00e9"]';
const CHAT = {
  start: `{"id":"up","choices":[{"delta":{"role":"assistant"}}],${ODD}}`,
  text: `{"id":"up","choices":[{"delta":{"content":"Hello"},"finish_reason":null}],"usage":null,${ODD}}`,
  tricky:
    '{"id":"up","choices":[{"delta":{"content":"\\"usage\\":{\\"prompt_tokens\\":9},\\"error\\":1 [DONE]"}}]}',
  stop: '{"id":"up","choices":[{"delta":{},"finish_reason":"stop"}]}',
  usage: '{"id":"up","choices":[],"usage":{"prompt_tokens":7,"completion_tokens":3}}',
};
const MESSAGES = {
  start: `{"type":"message_start","message":{"id":"up","usage":{"input_tokens":10,"cache_read_input_tokens":80,"cache_creation_input_tokens":20,"output_tokens":1}},${ODD}}`,
  open: '{"type":"content_block_start","index":0,"content_block":{"type":"text","text":""}}',
  text: `{"type":"content_block_delta","index":0,"delta":{"type":"text_delta","text":"Hello"},${ODD}}`,
  novel: '{"type": "a_future_event"}',
  close: '{"type":"content_block_stop","index":0}',
  end: '{"type":"message_delta","delta":{"stop_reason":"end_turn"},"usage":{"output_tokens":3}}',
  stop: `{"type":"message_stop",${ODD}}`,
};
const OPENINGS = { chat: data(CHAT.start), messages: named(MESSAGES.start) };
const BEGUN = {
  chat: data(CHAT.start, CHAT.text),
  messages: named(MESSAGES.start, MESSAGES.open, MESSAGES.text),
};

async function rawWorld(api, answer, { provider, ...config } = {}) {
  const upstream = await rawServer(answer);
  const world = await startGateway({
    providers: { raw: { api, base_url: upstream.url, ...provider } },
    prices: { "raw/*": { ...PRICE, cache_write: 1.25 } },
    routing: { retries: 0 },
    ...config,
  });
  return { ...world, sent: () => JSON.parse(upstream.requests.at(-1).body), upstream };
}
const streamOf = (text) => (reply) => reply.writeHead(200, SSE).end(text);

describe.each(ENGINES)("on the %s listener", (engine) => {
  test.each([true, false])(
    "a Chat stream keeps its bytes, with the usage chunk if asked for: %s",
    async (asked) => {
      const { post, bills, sent } = await rawWorld("chat", streamOf(data(...Object.values(CHAT), "[DONE]")), {
        engine,
      });
      const body = ask("chat", {
        model: "raw/m",
        stream: true,
        x_new: { a: 1 },
        n: 1,
        stream_options: asked ? { include_usage: true } : undefined,
      });
      const { text } = await post(PATHS.chat, body);
      expect(text).toBe(data(...Object.values(CHAT).slice(0, asked ? 5 : 4), "[DONE]"));
      expect(sent()).toEqual({ ...body, model: "m", stream_options: { include_usage: true } });
      expect(await bills()).toMatchObject([{ status: "completed", cost_nano_usd: { total: 13_000 } }]);
    },
  );

  test("a Messages stream keeps its bytes, and cache reads and writes are each priced once", async () => {
    const stream = named(...Object.values(MESSAGES));
    const { post, bills, sent, upstream } = await rawWorld("messages", streamOf(stream), { engine });
    const system = [{ type: "text", text: "Be brief.", cache_control: { type: "ephemeral" } }];
    const body = ask("messages", { stream: true, system, x_new: 1 });
    const headers = { "anthropic-beta": "a-beta", "anthropic-version": "2031-01-01" };
    expect((await post(`${PATHS.messages}?beta=true`, body, { headers })).text).toBe(stream);
    expect([sent(), upstream.requests[0].headers]).toEqual([body, expect.objectContaining(headers)]);
    expect(await bills()).toMatchObject([
      {
        usage: { input_tokens: 110, cached_tokens: 80, cache_write_tokens: 20, output_tokens: 3 },
        cost_nano_usd: { total: 10_000 + 8000 + 25_000 + 6000 },
      },
    ]);
  });
});

test.each([
  [
    "chat",
    `{"choices": [{"message":{"content":"Hi"}}],"usage":{"prompt_tokens":7,"completion_tokens":3},${ODD}}`,
  ],
  ["completions", `{"choices": [{"text":"Hi"}],"usage":{"prompt_tokens":7,"completion_tokens":3},${ODD}}`],
  [
    "messages",
    `{"content": [{"type":"text","text":"Hi"}],"usage":{"input_tokens":7,"output_tokens":3},${ODD}}`,
  ],
])("a whole %s reply keeps its bytes, and says what it cost", async (way, json) => {
  const { post, sent, bills } = await rawWorld(way === "messages" ? way : "chat", (reply) => reply.end(json));
  const { text, headers } = await post(PATHS[way], ask(way));
  expect([text, Number(headers.get("x-gateway-cost"))]).toEqual([json, 0.000013]);
  expect(sent()).not.toHaveProperty("stream_options");
  expect(await bills()).toMatchObject([{ response_id: headers.get("x-gateway-response-id") }]);
});

test("a server that ignores 'stream' still gives each client a stream", async () => {
  const calls = [{ id: "c", type: "function", function: { name: "f", arguments: "{}" } }];
  const message = { role: "assistant", content: "Hi", tool_calls: calls };
  const chat = await rawWorld("chat", (reply) =>
    reply.end(JSON.stringify({ id: "up", choices: [{ index: 0, message, finish_reason: "tool_calls" }] })),
  );
  const completion = await openai(chat.url).chat.completions.stream(ask("chat")).finalChatCompletion();
  expect(completion.choices[0].message).toMatchObject(message);

  const content = [
    { type: "thinking", thinking: "Hm.", signature: "s" },
    { type: "text", text: "Hi" },
    { type: "tool_use", id: "c", name: "f", input: { a: 1 } },
  ];
  const whole = {
    role: "assistant",
    content,
    stop_reason: "tool_use",
    usage: { input_tokens: 7, output_tokens: 3 },
  };
  const claude = await rawWorld("messages", (reply) => reply.end(JSON.stringify(whole)));
  expect(await anthropic(claude.url).messages.stream(ask("messages")).finalMessage()).toMatchObject(whole);
  expect(await claude.bills()).toMatchObject([{ cost_nano_usd: { total: 13_000 } }]);
});

describe.each(["chat", "messages"])("a bad %s upstream", (way) => {
  const overloaded = '{"type":"error","error":{"type":"overloaded_error","message":"Busy."}}';

  test.each([
    ["an HTML page", 502, (reply) => reply.writeHead(502).end("<html>Bad gateway</html>")],
    ["a 200 with an error inside", 503, (reply) => reply.end(overloaded)],
    ["JSON that is no answer", 502, (reply) => reply.end('{"ok":true}')],
    ["an error after the opening", 503, streamOf(OPENINGS[way] + data(overloaded))],
    ["a stream with nothing in it", 502, streamOf(data(""))],
  ])("%s is an error with a status, and a bill", async (_, status, answer) => {
    const world = await rawWorld(way, answer);
    const reply = await world.post(PATHS[way], ask(way, { stream: true }));
    expect([reply.status, typeof reply.body.error.message]).toEqual([status, "string"]);
    expect(await world.bills()).toMatchObject([{ status: "failed" }]);
  });

  test.each([
    ["a cut stream", "", /stopped before its last event/],
    ["an error event", data(overloaded), /Busy/],
    [
      "broken JSON",
      data('{"type":"content_block_delta","choices":[{"delta":{"content":"a"}'),
      /not valid JSON/,
    ],
    ["an endless line", `data: ${"x".repeat(100_000)}`, /max_event_size/],
  ])("%s after output ends the stream with one error, and an estimated bill", async (_, tail, message) => {
    const read = gate();
    const answer = async (reply) => {
      reply.writeHead(200, SSE).write(BEGUN[way]);
      await read.until;
      reply.end(tail);
    };
    const world = await rawWorld(way, answer, { limits: { max_event_size: "64KB" } });
    const reply = await fetch(world.url + PATHS[way], {
      method: "POST",
      body: JSON.stringify(ask(way, { stream: true })),
    });
    read.open();
    const text = await reply.text();
    expect(text.startsWith(BEGUN[way])).toBe(true);
    const [, name, json] = /^(?:event: (.*)\n)?data: (.*)\n\n$/.exec(text.slice(BEGUN[way].length));
    expect([name, JSON.parse(json).error.message]).toEqual([
      way === "messages" ? "error" : undefined,
      expect.stringMatching(message),
    ]);
    expect(await world.bills()).toMatchObject([
      { status: "failed", usage: { output_tokens: 2, estimated: true } },
    ]);
  });
});

test("Anthropic's errors keep their status and bytes, but not the provider's key", async () => {
  const error =
    '{"type": "error","error":{"type":"overloaded_error","message":"Busy, sk-ant-secret."},"request_id":"r"}';
  const answer = (reply) => reply.writeHead(529, { "retry-after": "7" }).end(error);
  const { post } = await rawWorld("messages", answer, { provider: { api_key: "sk-ant-secret" } });
  const { status, text, headers } = await post(PATHS.messages, ask("messages"));
  expect([status, text, headers.get("retry-after")]).toEqual([
    529,
    error.replace("sk-ant-secret", "[key]"),
    "7",
  ]);
});

test("a Chat provider's error keeps its own fields, and a 400 is not retried", async () => {
  const error = { message: "No.", code: "bad", failed_generation: "x" };
  const { post, upstream } = await rawWorld(
    "chat",
    (reply) => reply.writeHead(400).end(JSON.stringify({ error })),
    { routing: {} },
  );
  expect(await post(PATHS.chat, ask("chat"))).toMatchObject({
    status: 400,
    body: { error: { ...error, source: "provider" } },
  });
  expect(upstream.requests).toHaveLength(1);
});

test("a provider's quirks apply, and are reported", async () => {
  const quirks = { unsupported: ["seed"], clamp: { temperature: { max: 1 } } };
  const { post, sim } = await setup({
    sim: { chat: { developerRole: false } },
    provider: { api: "chat", quirks },
  });
  const messages = [{ role: "developer", content: "be brief" }, user("hi")];
  const { status, headers } = await post(PATHS.chat, { model: "m", messages, seed: 1, temperature: 2 });
  expect([status, headers.get("x-gateway-warnings")]).toEqual([200, "seed=ignored, temperature=changed"]);
  expect(sim.requests[0].body).toEqual({
    model: "m",
    messages: [{ role: "system", content: "be brief" }, user("hi")],
    temperature: 1,
  });
});

test.for([
  ["messages", "messages", 0, { content: [], usage: { input_tokens: 7, output_tokens: 0 } }],
  ["completions", "chat", 0, { choices: [{ text: "" }], usage: { prompt_tokens: 7, completion_tokens: 0 } }],
  ["chat", "chat", -1, { choices: [{ message: {} }], usage: { prompt_tokens: 7, completion_tokens: 0 } }],
])(
  "a %s client's limit below 1 reaches a %s provider, and is refused in translation",
  async ([way, api, max_tokens, answer]) => {
    const { post, sent, bills } = await rawWorld(api, (reply) =>
      reply.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify(answer)),
    );
    expect((await post(PATHS[way], ask(way, { max_tokens }))).body).toEqual(answer);
    expect(sent().max_tokens).toBe(max_tokens);
    expect(await bills()).toMatchObject([{ usage: { estimated: false }, cost_nano_usd: { total: 7000 } }]);

    const { status, body } = await (await setup()).post(PATHS[way], ask(way, { max_tokens }));
    expect([status, body.error.param]).toEqual([400, "max_tokens"]);
  },
);

test("'also_speaks' lets a Responses provider take what cannot be translated", async () => {
  const plain = await setup();
  const refused = await plain.post(PATHS.chat, ask("chat", { n: 2 }));
  expect([refused.status, refused.body.error.param, await plain.bills()]).toEqual([400, "n", []]);

  const { post, sim } = await setup({ provider: { also_speaks: ["chat"] } });
  expect((await post(PATHS.chat, ask("chat", { n: 2 }))).status).toBe(200);
  expect(sim.requests).toMatchObject([{ api: "chat", body: { n: 2 } }]);
});

test("a Chat provider with no Completions route is asked in Chat instead", async () => {
  const answer = (reply, { url }) =>
    url === "/v1/completions"
      ? reply.writeHead(404).end("Not found")
      : streamOf(data(CHAT.text, CHAT.stop, CHAT.usage, "[DONE]"))(reply);
  const { post, bills } = await rawWorld("chat", answer);
  expect((await post(PATHS.completions, ask("completions"))).body.choices[0].text).toBe("Hello");
  expect(await bills()).toMatchObject([{ status: "completed", cost_nano_usd: { total: 13_000 } }]);
});

test("OpenAI's Completions route gets none of the fields that are meant for its other routes", async () => {
  const { post, sim } = await setup({ provider: { type: "openai", api: "chat" } });
  await post(PATHS.completions, ask("completions", { max_tokens: 5 }));
  expect(sim.requests[0].body).toEqual(ask("completions", { max_tokens: 5 }));
});

describe("a provider marked 'normalise'", () => {
  const bare = data(
    '{"choices":[{"delta":{"content":"Hi"}}]}',
    '{"choices":[{"finish_reason":"stop"}]}',
    "[DONE]",
  );
  const marked = { provider: { normalise: true } };

  test("satisfies the SDK's Chat stream helper, which the same bytes alone do not", async () => {
    const finish = async (config) =>
      openai((await rawWorld("chat", streamOf(bare), config)).url)
        .chat.completions.stream(ask("chat"))
        .finalChatCompletion();
    await expect(finish({})).rejects.toThrow(/choice index/);
    const completion = await finish(marked);
    expect(completion).toMatchObject({
      model: "m",
      choices: [{ message: { role: "assistant", content: "Hi" } }],
    });
    expect(completion.usage).toBeUndefined();
  });

  test.each([
    [
      "chat",
      "chat",
      '{"choices":[{"message":{"content":"Hi"}}]}',
      { object: "chat.completion", choices: [{ index: 0 }] },
    ],
    [
      "completions",
      "chat",
      '{"choices":[{"text":"Hi"}]}',
      { object: "text_completion", choices: [{ index: 0 }] },
    ],
    [
      "responses",
      "responses",
      '{"output":[{"role":"assistant","content":"Hi"}]}',
      {
        status: "completed",
        usage: null,
        output: [{ id: expect.any(String), content: [{ text: "Hi", annotations: [] }] }],
      },
    ],
  ])("has its whole %s reply filled, and its errors left as errors", async (way, api, json, filled) => {
    const { post } = await rawWorld(
      api,
      (reply, _, count) =>
        reply.end(count === 1 ? json : '{"error":{"message":"No."},"choices":[],"output":[]}'),
      marked,
    );
    const send = () =>
      way === "responses" ? post("/v1/responses", { model: "m", input: "hi" }) : post(PATHS[way], ask(way));
    expect((await send()).body).toMatchObject(filled);
    expect(await send()).toMatchObject({ status: 502, body: { error: { message: "No." } } });
  });

  test.each([
    ["failed", { error: { code: "server_error", message: "No." } }],
    ["incomplete", { incomplete_details: { reason: "max_output_tokens" } }],
  ])("has a whole response that is %s, but has no status, billed as such", async (status, fields) => {
    const { post, bills } = await rawWorld(
      "responses",
      (reply) => reply.end(JSON.stringify({ object: "response", output: [], ...fields })),
      marked,
    );
    await post("/v1/responses", { model: "m", input: "hi" });
    expect(await bills()).toMatchObject([{ status }]);
  });

  test("has its Responses stream completed for the SDK's helper, but not if it was cut", async () => {
    const delta = '{"type":"response.output_text.delta","delta":"Hi"}';
    const answer = (reply, _, count) =>
      streamOf(data(delta, ...(count === 1 ? ['{"type":"response.completed"}'] : [])))(reply);
    const { url, bills } = await rawWorld("responses", answer, marked);
    const finish = () => openai(url).responses.stream({ model: "m", input: "hi" }).finalResponse();
    expect(await finish()).toMatchObject({ status: "completed", output_text: "Hi" });
    expect(await finish()).toMatchObject({ status: "failed" });
    expect(await bills()).toMatchObject([{ status: "completed" }, { status: "failed" }]);
  });
});

async function twoProviders(apis, config?) {
  const sims = [await simulator(), await simulator()];
  const world = await startGateway({
    providers: {
      a: providerOf(sims[0], { api: apis[0], encrypted_reasoning: true }),
      b: providerOf(sims[1], { api: apis[1], encrypted_reasoning: true }),
    },
    models: { m: { targets: ["a/one", "b/two"] } },
    prices: { "a/*": PRICE, "b/*": PRICE },
    ...config,
  });
  return { ...world, sims };
}

test.each([
  ["messages", "responses"],
  ["responses", "messages"],
  ["responses", "chat"],
  ["messages", "messages"],
])("a turn fails over from %s to %s after its opening, and the client sees one reply", async (...apis) => {
  const { post, bills, sims } = await twoProviders(apis);
  sims[0].script({ error: { at: "created", status: 503, code: "overloaded" } });
  sims[1].script({ text: "From b.", usage: { input_tokens: 7, output_tokens: 3 } });
  const { events } = await post(PATHS.messages, ask("messages", { stream: true, inference_geo: "us" }));
  expect(events.filter(({ type }) => /^message_st/.test(type))).toMatchObject([
    { message: { model: "two" } },
    { type: "message_stop" },
  ]);
  expect(events.map(({ delta }) => delta?.text).join("")).toBe("From b.");
  expect(sims[1].requests[0].body.inference_geo).toBe(apis[1] === "messages" ? "us" : undefined);
  expect(await bills()).toMatchObject([{ provider: "b", cost_nano_usd: { total: 13_000 } }]);
});

describe("a client that changes provider in mid-loop", () => {
  const thought = { reasoning: "plan", toolCalls: [{ name: "weather" }] };

  test.each([
    ["messages", "responses"],
    ["responses", "messages"],
    ["gemini", "messages"],
    ["messages", "messages"],
  ])("takes its tool pairs from %s to %s, and no signature", async (...apis) => {
    const { url, sims } = await twoProviders(apis);
    sims[0].script(thought);
    const body = ask("messages", {
      tools: [{ name: "weather", input_schema: SCHEMA }],
      thinking: { type: "enabled", budget_tokens: 2000 },
    });
    const { content } = await anthropic(url).messages.create({ ...body, model: "a/one" });
    expect(content[0].signature).toBeTruthy();
    const result = { type: "tool_result", tool_use_id: content.at(-1).id, content: "ok" };
    body.messages.push({ role: "assistant", content }, user([result]));
    await anthropic(url).messages.create({ ...body, model: "b/two" });
    await anthropic(url).messages.create({ ...body, model: "b/two" });

    // Only between two Messages providers can the gateway not tell, until the second has refused once.
    const refusals = apis[0] === apis[1] ? ["refused"] : [];
    expect(sims[1].requests.map(({ outcome }) => outcome)).toEqual([...refusals, "completed", "completed"]);
    expect(sims[1].requests.at(-1).context.map(({ type }) => type)).toEqual([
      "message",
      "function_call",
      "function_call_output",
    ]);
  });

  test.each([
    ["", "messages.1.content.0: Invalid `signature` in `thinking` block"],
    [undefined, "messages.1.content.0.thinking.signature: Field required"],
  ])(
    "leaves a local model's thinking out once Claude refuses its signature of %j",
    async (signature, message) => {
      const sent = [];
      const { post } = await rawWorld("messages", (reply, { body }) => {
        const types = JSON.parse(body).messages[1].content.map(({ type }) => type);
        sent.push(types.join());
        if (types.includes("thinking")) reply.writeHead(400).end(JSON.stringify({ error: { message } }));
        else reply.end('{"role":"assistant","content":[],"stop_reason":"end_turn"}');
      });
      const content = [
        { type: "thinking", thinking: "plan", signature },
        { type: "text", text: "Hi." },
      ];
      const body = ask("messages", { messages: [user("hi"), { role: "assistant", content }, user("more")] });
      expect((await post(PATHS.messages, body)).status).toBe(200);
      await post(PATHS.messages, body);
      expect(sent).toEqual(["thinking,text", "text", "text"]);
    },
  );

  test.each([0, 1])(
    "keeps its own provider's thinking when only turn %i is translated",
    async (translated) => {
      const owner = { key: "ann-key-0123456789-0123456789", user: "ann" };
      const { url, sim, post } = await setup({ provider: { api: "messages" }, auth: { api_keys: [owner] } });
      const secret = (await post("/v1/client_secrets", { request: { top_p: 1 } }, owner)).body.value;
      const send = (turn) => anthropic(url, turn === translated ? secret : owner.key).messages.create(body);
      const body = ask("messages", {
        tools: [{ name: "weather", input_schema: SCHEMA }],
        thinking: { type: "enabled", budget_tokens: 2000 },
      });
      sim.script(thought);
      const { content } = await send(0);
      body.messages.push(
        { role: "assistant", content },
        user([{ type: "tool_result", tool_use_id: content.at(-1).id, content: "ok" }]),
      );
      await send(1);
      expect(content[0].signature.startsWith("turnwire1.")).toBe(translated === 0);
      expect(sim.requests[1]).toMatchObject({ outcome: "completed" });
      expect(sim.requests[1].body.messages[1].content[0]).toMatchObject({
        type: "thinking",
        thinking: "plan",
      });
    },
  );

  test("sends a Chat provider no reasoning that the gateway sealed", async () => {
    const { url, sims } = await twoProviders(["responses", "chat"]);
    sims[0].script({ reasoning: "plan", text: "Hi." });
    const body = ask("chat", { model: "a/one", reasoning_effort: "low" });
    const [{ message }] = (await openai(url).chat.completions.create(body)).choices;
    expect(message.reasoning_details).toHaveLength(1);
    await openai(url).chat.completions.create({
      model: "b/two",
      messages: [user("hi"), message, user("more")],
    });
    expect(sims[1].requests[0].body.messages[1]).toEqual({
      role: "assistant",
      content: "Hi.",
      refusal: null,
    });
  });
});
