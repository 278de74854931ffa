import { describe, expect, test } from "vitest";
import { providerOf, simulator, startGateway } from "../../support/harness.ts";
import {
  ANSWERS,
  APIS,
  bridge,
  call,
  callsOf,
  output,
  rawBridge,
  streaming,
  THINKERS,
  user,
  WEATHER,
  warningsOf,
} from "./support.ts";
import { expectOrderedStream } from "./valid-stream.ts";

const rolesOf = (body) => body.messages.map(({ role }) => role).join(" ");
const thinksAndCalls = { reasoning: "plan", toolCalls: [{ name: "weather", callId: "a" }] };

describe("over Chat", () => {
  test("parallel calls are one assistant message, followed by their results", async () => {
    const { sent } = await bridge("chat");
    const body = await sent({ input: [user("go"), call("a"), call("b"), output("a"), output("b")] });
    expect(body.messages.slice(1)).toMatchObject([
      { role: "assistant", tool_calls: [{ id: "a" }, { id: "b" }] },
      { role: "tool", tool_call_id: "a" },
      { role: "tool", tool_call_id: "b" },
    ]);
  });

  test("reasoning goes back beside its call, whether the gateway or the client keeps the history", async () => {
    const { sim, turn, sent } = await bridge("chat", { sim: { chat: { needsReasoning: true } } });
    sim.script(thinksAndCalls);
    const { id, response } = await turn({ input: "go", tools: [WEATHER] });
    for (const fields of [
      { previous_response_id: id, input: [output("a")] },
      { input: [user("go"), ...response.output, output("a")] },
    ]) {
      expect((await sent(fields)).messages[1]).toMatchObject({ reasoning_content: "plan", tool_calls: [{}] });
    }
  });

  test("reasoning is closed before the message is announced", async () => {
    const chunks = [{ reasoning_content: "hm" }, { content: "yes" }].map((delta) => ({
      choices: [{ delta }],
    }));
    const { turn } = await rawBridge("chat", streaming("chat", [...chunks, ...ANSWERS.chat.end()]));
    const response = expectOrderedStream((await turn({ input: "a" })).events);
    expect(response.output).toMatchObject([{ type: "reasoning" }, { content: [{ text: "yes" }] }]);
  });

  test("the developer role is sent only where it is known, and a refusal of it is not retried", async () => {
    const options = { sim: { chat: { developerRole: false } } };
    const input = [{ role: "developer", content: "be brief" }, user("hi")];
    expect(rolesOf(await (await bridge("chat", options)).sent({ input }))).toBe("system user");

    const { sim, turn } = await bridge("chat", {
      ...options,
      provider: { quirks: { system_role: "developer" } },
    });
    expect((await turn({ input })).last.status).toBe(400);
    expect(sim.requests).toHaveLength(1);
  });

  test("a model with a strict template never hears the user twice, nor straight after a tool", async () => {
    const { sent } = await bridge("chat");
    const input = [
      user("a"),
      user("b"),
      call("x"),
      output("x"),
      { role: "developer", content: "c" },
      user("d"),
    ];
    const strict = await sent({ model: "Devstral-Small", input });
    expect(rolesOf(strict)).toBe("user assistant tool assistant user");
    expect(strict.messages[0].content).toBe("a\n\nb");
    expect(rolesOf(await sent({ input }))).toBe("user user assistant tool system user");
  });
});

describe("over Messages", () => {
  test("thinking goes back with its own signature, and never with an invented one", async () => {
    const [start] = ANSWERS.messages.text;
    const events = [
      start,
      { type: "content_block_start", content_block: { type: "thinking", thinking: "" } },
      { type: "content_block_delta", delta: { thinking: "plan" } },
      { type: "content_block_delta", delta: { signature: "sig1" } },
      { type: "content_block_stop" },
      { type: "content_block_start", content_block: { type: "tool_use", id: "a", name: "weather" } },
      ...ANSWERS.messages.end("tool_use"),
    ];
    const { turn, upstream } = await rawBridge("messages", streaming("messages", events));
    const [thought, called] = (await turn({ input: "go", tools: [WEATHER] })).response.output;
    const replayed = async (reasoning) => {
      await turn({ input: [user("go"), reasoning, called, output("a")] });
      return JSON.parse(upstream.requests.at(-1).body).messages[1].content;
    };
    const use = { type: "tool_use", id: "a", name: "weather", input: {} };
    expect(await replayed(thought)).toEqual([{ type: "thinking", thinking: "plan", signature: "sig1" }, use]);
    expect(await replayed({ ...thought, encrypted_content: null })).toEqual([use]);
  });

  test("cache reads and writes are part of the input, and each token is priced once", async () => {
    const usage = { input_tokens: 10, cache_read_input_tokens: 80, cache_creation_input_tokens: 20 };
    const events = [{ type: "message_start", message: { usage } }, ...ANSWERS.messages.end()];
    const prices = { "raw/*": { input: 1, cached_input: 0.1, cache_write: 1.25, output: 2 } };
    const { turn, bills } = await rawBridge("messages", streaming("messages", events), { prices });
    expect((await turn({ input: "a" })).response.usage.input_tokens).toBe(110);
    expect(await bills()).toMatchObject([
      {
        usage: { input_tokens: 110, cached_tokens: 80, cache_write_tokens: 20 },
        cost_nano_usd: { total: 10 * 1000 + 80 * 100 + 20 * 1250 + 3 * 2000 },
      },
    ]);
  });

  test("a thinking budget fits the caller's limit, or thinking is left out with a warning", async () => {
    const { sim, turn, sent } = await bridge("messages");
    const request = { input: "a", reasoning: { effort: "high" } };
    expect(await sent({ ...request, max_output_tokens: 2000 })).toMatchObject({
      max_tokens: 2000,
      thinking: { budget_tokens: 1500 },
    });
    const { response } = await turn({ ...request, max_output_tokens: 500 });
    expect([sim.requests[1].body.max_tokens, sim.requests[1].body.thinking]).toEqual([500, undefined]);
    expect(warningsOf(response)).toEqual(["reasoning.effort ignored"]);
  });
});

test.each(APIS)("over %s, a result stays next to its call when a message comes between them", async (api) => {
  const { sim, sent } = await bridge(api);
  await sent({ tools: [WEATHER], input: [user("go"), call("a"), user("go left"), output("a")] });
  const kinds = sim.requests[0].context.map(({ role, type }) => role ?? type);
  expect(kinds).toEqual(["user", "function_call", "function_call_output", "user"]);
});

test("a signature that another account made is tried once, and then left out", async () => {
  const first = await bridge("messages");
  first.sim.script(thinksAndCalls);
  const { response } = await first.turn({ input: "go", tools: [WEATHER] });
  const { sim, sent } = await bridge("messages");
  const request = { tools: [WEATHER], input: [user("go"), ...response.output, output("a")] };
  await sent(request);
  await sent(request);
  expect(sim.requests.map(({ outcome }) => outcome)).toEqual(["refused", "completed", "completed"]);
});

describe("one conversation over five providers", () => {
  const MODELS = { ...THINKERS, "responses-ws": "gpt-5" };
  const ROUND = ["messages", "responses-ws", "gemini", "chat", "bedrock"];
  const settings = { tools: [WEATHER], reasoning: { effort: "low" } };

  async function fiveProviders() {
    const sims = await Promise.all(ROUND.map(() => simulator()));
    const config = {
      providers: Object.fromEntries(
        ROUND.map((api, at) => [api, providerOf(sims[at], { api, encrypted_reasoning: true })]),
      ),
      prices: Object.fromEntries(
        ROUND.map((api, at) => [`${api}/${MODELS[api]}`, { input: at + 1, output: 10 * (at + 1) }]),
      ),
    };
    const usage = { input_tokens: 100, output_tokens: 10 };
    for (const [at, sim] of sims.entries()) {
      const reply = (lap) => ({
        reasoning: `thought ${at}`,
        text: `said ${at}`,
        toolCalls: [{ name: "weather", arguments: { city: `c${lap}${at}` } }],
        usage,
      });
      sim.script(reply(0), reply(1));
    }
    return { sims, config };
  }

  /** Twice round, so that each provider meets its own reasoning again among the others'. */
  const STEPS = [...ROUND, ...ROUND].map((api) => `${api}/${MODELS[api]}`);
  const resultsFor = (response) => callsOf(response).map(({ call_id }) => output(call_id));

  /** Another provider's reasoning, or the gateway's envelope for any. */
  const foreignTo = (at) => new RegExp(`thought (?!${at})|tw1\\.`);

  test("has reasoning and envelopes that the check for foreign ones can see", async () => {
    const { sim, turn } = await bridge("messages");
    sim.script({ reasoning: "thought 1", text: "said" });
    const [item] = (await turn({ input: "a" })).response.output;
    expect(item.content[0].text).toMatch(foreignTo(0));
    expect(item.encrypted_content).toMatch(foreignTo(0));
  });

  function expectWholeHistory(sims) {
    for (const [at, sim] of sims.entries()) {
      expect(sim.requests.map(({ outcome }) => outcome)).toEqual(["completed", "completed"]);
      const count = (type) => sim.requests[1].context.filter((item) => item.type === type).length;
      expect([count("function_call"), count("function_call_output")]).toEqual([5 + at, 5 + at]);
      expect(JSON.stringify(sim.requests[1].body)).toMatch(/said 0.*said 1.*said 2.*said 3.*said 4/);
      expect(JSON.stringify(sim.requests[1].body)).not.toMatch(foreignTo(at));
    }
  }

  test("keeps its messages and calls, and each turn is priced at its own model", async () => {
    const { sims, config } = await fiveProviders();
    const { connect, bills } = await startGateway(config);
    const { turn } = await connect();
    let next = { input: "go" };
    for (const model of STEPS) {
      const { response } = await turn({ ...settings, ...next, model });
      next = { previous_response_id: response.id, input: resultsFor(response) };
    }
    expectWholeHistory(sims);
    expect(sims[0].requests[1].body.messages[1].content[0].thinking).toBe("thought 0");
    expect(
      (await bills()).map((bill) => [`${bill.provider}/${bill.model}`, bill.cost_nano_usd.total]),
    ).toEqual(STEPS.map((model, step) => [model, ((step % 5) + 1) * 200_000]));
  });

  test("needs no memory of who signed what, when the client keeps the history", async () => {
    const { sims, config } = await fiveProviders();
    const input = [user("go")];
    for (const model of STEPS) {
      const { post } = await startGateway(config);
      const { body } = await post("/v1/responses", { ...settings, model, input, store: false });
      input.push(...body.output, ...resultsFor(body));
    }
    expectWholeHistory(sims);
  });
});

test.each([
  { type: "input_file", file_url: "gs://operators-bucket/payroll.pdf" },
  { type: "input_image", image_url: " GS://operators-bucket/scan.png" },
])("Gemini is not sent an address that it would read with the operator's rights: $type", async (part) => {
  const { sim, turn } = await bridge("gemini");
  const { last } = await turn({ input: [user([part])] });
  expect(last.error).toMatchObject({ code: "unsupported_parameter", param: "input[0].content[0]" });
  expect(sim.requests).toEqual([]);
});

test("Converse gets a video as a video, under its own name for the format", async () => {
  const { sent } = await bridge("bedrock");
  const parts = [
    { type: "input_file", filename: "clip.mp4", file_data: "AAAA" },
    { type: "input_video", video_url: "data:video/quicktime;base64,AAAA" },
  ];
  const { messages } = await sent({ input: [user(parts)] });
  expect(messages[0].content).toEqual(
    ["mp4", "mov"].map((format) => ({ video: { format, source: { bytes: "AAAA" } } })),
  );
});
