import { createServer } from "node:http";
import { describe, expect, test } from "vitest";
import { expectOneResponse, textsOf } from "../../support/events.ts";
import { ENGINES, gate, PRICE, setup, startGateway } from "../../support/harness.ts";
import { listenForTest } from "../../support/listen.ts";

const usage = { input_tokens: 10, output_tokens: 5 };

describe.each(ENGINES)("POST /v1/responses on %s", (engine) => {
  test("serves JSON and SSE, chained to each other, with a bill for each", async () => {
    const { sim, post, bills } = await setup({ engine });
    sim.script({ text: "one", usage }, { text: "two", usage });
    const whole = await post("/v1/responses", { model: "m", input: "a" });
    const previous_response_id = whole.body.id;
    const streamed = await post("/v1/responses", {
      model: "m",
      input: "b",
      stream: true,
      previous_response_id,
    });

    expect(whole.body).toMatchObject({ object: "response", status: "completed", store: true });
    expect(streamed.headers.get("content-type")).toMatch(/^text\/event-stream/);
    expectOneResponse(streamed.events);
    const names = [...streamed.text.matchAll(/^event: (.*)$/gm)].map(([, name]) => name);
    expect(names).toEqual(streamed.events.map((event) => event.type));
    expect(textsOf(sim.requests[1].context)).toEqual(["a", "one", "b"]);
    expect(await bills()).toMatchObject(
      ["http", "sse"].map((transport) => ({ transport, session_id: null, cost_nano_usd: { total: 20_000 } })),
    );
  });

  test("sends each event as it comes", async () => {
    const { sim, url } = await setup({ engine });
    sim.script({ text: ["first", "never"], stall: 1 });
    const body = JSON.stringify({ model: "m", input: "a", stream: true });
    const reply = await fetch(`${url}/v1/responses`, { method: "POST", body });
    let text = "";
    for await (const chunk of reply.body.pipeThrough(new TextDecoderStream())) {
      text += chunk;
      if (text.includes('"delta":"first"')) break;
    }
    expect(text).toContain('"delta":"first"');
  });

  test.for([
    ["{", 400, "invalid_json"],
    [{ input: "a" }, 400, "missing_required_parameter"],
    [{ model: "m", input: "a", stream: true, previous_response_id: "x" }, 400, "previous_response_not_found"],
  ])("refuses %o with a status", async ([body, status, code]) => {
    const { post, bills } = await setup({ engine });
    expect(await post("/v1/responses", body)).toMatchObject({ status, body: { error: { code } } });
    expect(await bills()).toEqual([]);
  });

  describe.each(["websocket", "sse", "http"])("over %s, exactly one bill is left by", (transport) => {
    test.for([
      ["incomplete", { incomplete: "max_output_tokens" }],
      ["failed", { error: { at: "end", status: 400, code: "invalid_prompt" } }],
    ])("a turn that ends %s, with its reported usage", async ([status, ending]) => {
      const { sim, connect, post, bills } = await setup({ engine, routing: { retries: 0 } });
      sim.script({ text: "x", usage: { input_tokens: 5000, output_tokens: 16 }, ...ending });
      if (transport === "websocket") await (await connect()).turn({ input: "a" });
      else await post("/v1/responses", { model: "m", input: "a", stream: transport === "sse" });
      expect(await bills()).toMatchObject([{ status, transport, cost_nano_usd: { total: 5_032_000 } }]);
    });

    test("a turn whose client leaves", async () => {
      const { sim, url, connect, bills } = await setup({ engine, billing: { drain_timeout: "1m" } });
      const { until, open } = gate();
      sim.script({ text: ["x", "y"], usage, hold: { at: 1, until } });
      const asked = sim.nextRequest();
      if (transport === "websocket") {
        const socket = await connect();
        socket.create({ input: "a" });
        await asked;
        socket.ws.terminate();
      } else {
        const leaving = new AbortController();
        const body = JSON.stringify({ model: "m", input: "a", stream: transport === "sse" });
        fetch(`${url}/v1/responses`, { method: "POST", body, signal: leaving.signal }).catch(() => {});
        await asked;
        leaving.abort();
      }
      expect(await bills()).toEqual([]);
      open();
      await expect.poll(bills).toMatchObject([{ transport, usage: { ...usage, estimated: false } }]);
    });
  });
});

test("cache reads pay the cache rate only", async () => {
  const prices = { "sim/m": { input: 0.01, cached_input: 0.001, output: 1 } };
  const { sim, connect, bills } = await setup({ prices });
  sim.script({ text: "", usage: { input_tokens: 1000, cached_tokens: 900 } });
  await (await connect()).turn({ input: "a" });
  expect(await bills()).toMatchObject([{ cost_nano_usd: { input: 1000, cached_input: 900, total: 1900 } }]);
});

test("an estimate counts what the model wrote, and not what hosted tools or logprobs add", async () => {
  const { sim, connect, bills } = await setup();
  const bulk = "x".repeat(4000);
  const output = [
    { type: "mcp_list_tools", tools: [{ name: "f", description: bulk }] },
    { type: "mcp_call", name: "find", arguments: '{"a":12}', output: bulk },
    {
      type: "message",
      role: "assistant",
      content: [{ type: "output_text", text: "12345678", logprobs: [{ token: bulk }] }],
    },
  ];
  sim.script({ raw: [JSON.stringify({ type: "response.completed", response: { id: "r", output } })] });
  await (await connect()).turn({ input: "a" });
  expect(await bills()).toMatchObject([{ usage: { output_tokens: 5, estimated: true } }]);
});

describe("a provider's event stream", () => {
  const completed = { type: "response.completed", response: { id: "r", output: [], usage } };

  /** The events that a socket client gets when the provider writes `pieces`, each in a packet of its own. */
  async function relayed(...pieces) {
    const server = createServer(async (_, reply) => {
      reply.writeHead(200, { "content-type": "text/event-stream" });
      for (const piece of [...pieces, `data: ${JSON.stringify(completed)}\n\n`]) {
        await new Promise((resolve) => reply.write(piece, () => setImmediate(resolve)));
      }
      reply.end();
    });
    const origin = await listenForTest(server);
    const providers = { raw: { api: "responses", base_url: origin } };
    const { connect } = await startGateway({ providers, prices: { "raw/*": PRICE } });
    const { events } = await (await connect()).turn({ input: "a" });
    expect(events.at(-1).type).toBe("response.completed");
    return events.slice(0, -1);
  }

  test("may use CR, LF or CRLF, split anywhere", async () => {
    const events = await relayed('data: {"type":"x","a":\r', "\ndata: 1}\r\n\r\n", 'data: {"type":"y"}\r\r');
    expect(events).toEqual([{ type: "x", a: 1 }, { type: "y" }]);
  });

  test("may hold comments, and data with no space", async () => {
    expect(await relayed(': wait\n\ndata:{"type":"x","a":1}\n\n')).toEqual([{ type: "x", a: 1 }]);
  });

  test("is not misread for what a delta's text says, or where its type stands", async () => {
    const deltas = [
      { type: "response.output_text.delta", delta: '{"type":"response.completed"}' },
      { sequence_number: 1, type: "response.output_text.delta", delta: "second" },
      { delta: '"type":"error"', item: { type: "response.failed" }, type: "response.output_text.delta" },
    ];
    expect(await relayed(...deltas.map((delta) => `data: ${JSON.stringify(delta)}\n\n`))).toEqual(deltas);
  });
});
