import { once } from "node:events";
import { describe, expect, onTestFinished, test } from "vitest";
import { WebSocketServer } from "ws";
import { expectOneResponse, textsOf } from "../../support/events.ts";
import { gate, setup } from "../../support/harness.ts";

const TOOLS = [{ type: "function", name: "f", parameters: { type: "object" } }];
const PROVIDERS = {
  "a provider that steers": { sim: { steering: true } },
  "a provider that declines to": {},
  "an HTTP provider": { provider: { api: "responses" } },
};

/** Starts a turn that waits after its first delta, until `open` is called. */
async function heldTurn(options, reply = {}, fields = {}) {
  const gateway = await setup(options);
  const { until, open } = gate();
  gateway.sim.script({ text: ["x", "y"], hold: { at: 1, until }, ...reply });
  const socket = await gateway.connect();
  socket.create({ input: "a", instructions: "be brief", ...fields });
  const begun = await socket.until("response.output_text.delta", fields.stream_id);
  const { id } = begun[0].response;
  const steer = (input) => socket.send({ type: "response.steer", previous_response_id: id, input });
  return { ...gateway, socket, open, begun, id, steer };
}

describe.each(Object.keys(PROVIDERS))("a steer, over %s,", (name) => {
  test("leads to a successor with the parent's settings, and each has its own bill", async () => {
    const { sim, socket, bills, open, begun, id, steer } = await heldTurn(
      PROVIDERS[name],
      {},
      { stream_id: "s" },
    );
    steer("go left");
    const accepted = await socket.until("response.steer.accepted", "s");
    open();
    const parent = await socket.finish("s");
    const successor = await socket.finish("s");

    expect(accepted.at(-1).steer.previous_response_id).toBe(id);
    expectOneResponse([...begun, ...accepted, ...parent.events]);
    expectOneResponse(successor.events);
    expect(successor).toMatchObject({ text: "You said: go left", response: { previous_response_id: id } });
    expect(sim.requests).toHaveLength(2);
    expect(sim.requests[1].body.instructions).toBe("be brief");
    expect(socket.frames.join()).not.toMatch(new RegExp(sim.requests.map((r) => r.responseId).join("|")));
    expect((await bills()).map((bill) => [bill.response_id, bill.usage.input_tokens])).toEqual([
      [id, sim.requests[0].usage.input_tokens],
      [successor.id, sim.requests[1].usage.input_tokens],
    ]);

    sim.dropSockets();
    await socket.turn({ input: "c", previous_response_id: successor.id, stream_id: "s" });
    expect(textsOf(sim.requests.at(-1).context).slice(2)).toEqual(["go left", "You said: go left", "c"]);
  });

  test("waits for the tool results that are owed, and then goes with them once", async () => {
    const { until, open } = gate();
    const reply = { toolCalls: [{ name: "f", callId: "x" }], hold: { at: "end", until } };
    const { sim, socket, bills, id, steer } = await heldTurn(PROVIDERS[name], reply, { tools: TOOLS });
    await socket.until((event) => event.item?.status === "completed" && event.item.call_id);
    steer("go left");
    await socket.until("response.steer.accepted");
    open();
    const pending = (await socket.until("response.steer.pending")).at(-1);
    const input = [{ type: "function_call_output", call_id: "x", output: "ok" }];
    const next = await socket.turn({ input, tools: TOOLS, previous_response_id: id });

    expect(pending.required_input).toEqual([{ type: "function_call_output", call_id: "x", name: "f" }]);
    expect(next.response.status).toBe("completed");
    expect(textsOf(sim.requests.at(-1).context)).toEqual(["a", "xy", "go left"]);
    expect(await bills()).toHaveLength(2);
  });

  test("whose successor is refused never reaches the provider", async () => {
    const quotas = [{ name: "one", scope: "user", unit: "turns", limit: 1, period: "1d" }];
    const { sim, socket, bills, open, steer } = await heldTurn({ ...PROVIDERS[name], quotas });
    steer("go left");
    const failed = (await socket.until("response.steer.failed")).at(-1);
    open();

    expect(failed.error).toMatchObject({ code: "successor_creation_failed" });
    expect((await socket.finish()).last.type).toBe("response.completed");
    expect([sim.clientEvents.length, sim.requests.length, (await bills()).length]).toEqual([0, 1, 1]);
  });
});

describe("when the client leaves", () => {
  /** The gateway has seen the client go once it has room for another session. */
  const limits = { max_sessions: 1 };
  const leave = async ({ socket, connect }) => {
    socket.ws.terminate();
    await expect.poll(() => connect().then(Boolean, () => false)).toBe(true);
  };
  const billing = { drain_timeout: "1h" };

  test.for(Object.keys(PROVIDERS))("a steer over %s is billed if its successor runs", async (name) => {
    const turn = await heldTurn({ ...PROVIDERS[name], limits, billing });
    const { sim, socket, bills, open, steer } = turn;
    steer("go left");
    await socket.until("response.steer.accepted");
    await leave(turn);
    open();
    await expect.poll(async () => [sim.openSockets, (await bills()).length > 0]).toEqual([0, true]);

    expect(sim.requests).toHaveLength(PROVIDERS[name].sim?.steering ? 2 : 1);
    expect(await bills()).toMatchObject(sim.requests.map(({ usage }) => ({ usage })));
  });

  test("a response that the provider has started unasked is billed", async () => {
    const { until, open } = gate();
    const response = { id: "resp_1", output: [], usage: { input_tokens: 10, output_tokens: 1 } };
    const raw = ["created", "completed", "created"].map((step) =>
      JSON.stringify({ type: `response.${step}`, response }),
    );
    const gateway = await setup({ limits, billing });
    gateway.sim.script({ raw, hold: { at: 1, until } });
    const socket = await gateway.connect();
    socket.create({ input: "a" });
    await socket.until("response.created");
    await leave({ ...gateway, socket });
    open();

    await expect
      .poll(gateway.bills)
      .toMatchObject([
        { status: "completed" },
        { status: "cancelled", usage: { input_tokens: 11, estimated: true } },
      ]);
  });
});

test("a steer with a bad target or input fails by name, and harms nothing", async () => {
  const { socket, open, id, steer } = await heldTurn({});
  const failure = async () => (await socket.until("response.steer.failed")).at(-1).error.code;
  socket.send({ type: "response.steer", previous_response_id: "resp_none", input: "b" });
  expect(await failure()).toBe("response_not_found");
  for (const input of [[], [{ role: "system", content: "b" }], 7]) {
    steer(input);
    expect(await failure()).toBe("invalid_input");
  }
  open();
  expect((await socket.finish()).id).toBe(id);
  steer("late");
  expect(await failure()).toBe("response_already_completed");
});

test("a successor takes over its parent's place under the limit on concurrent turns", async () => {
  const { sim, socket, post, open, steer } = await heldTurn({ rate_limits: { concurrent_turns: 1 } });
  const successor = gate();
  sim.script({ text: ["x", "y"], hold: { at: 1, until: successor.until } });
  steer("go left");
  await socket.until("response.steer.accepted");
  open();
  await socket.finish();
  await socket.until("response.output_text.delta");

  const another = async () => (await post("/v1/responses", { model: "m", input: "b" })).status;
  expect(await another()).toBe(429);
  successor.open();
  await socket.finish();
  expect(await another()).toBe(200);
});

test.for(Object.keys(PROVIDERS))("an interrupt over %s gives a response to chain from", async (name) => {
  const { sim, socket, bills, id } = await heldTurn(PROVIDERS[name], { hold: undefined, stall: 1 });
  socket.send({ type: "response.interrupt", response_id: id, mode: "discard_partial_items" });
  const { events, response } = await socket.finish();
  const next = await socket.turn({ input: "b", previous_response_id: id });

  expect(response).toMatchObject({ status: "incomplete", incomplete_details: { reason: "interrupted" } });
  expect([...events, ...next.events].filter(({ type }) => type.includes("interrupt"))).toMatchObject([
    { type: "response.interrupt.accepted", response_id: id },
  ]);
  expect(next.text).toBe("You said: b");
  await expect.poll(() => sim.requests[0].outcome).not.toBe("running");
  expect((await bills()).map((bill) => bill.cost_nano_usd.total > 0)).toEqual([true, true]);
});

describe("an interrupt before any output", () => {
  async function begunTurn(options, ...replies) {
    const gateway = await setup(options);
    gateway.sim.script(...replies);
    const socket = await gateway.connect();
    socket.create({ input: "a" });
    const [{ response }] = await socket.until("response.created");
    const interrupt = () => socket.send({ type: "response.interrupt", response_id: response.id });
    return { ...gateway, socket, interrupt };
  }

  test("stops a retry that the provider has not begun", async () => {
    const { sim, socket, interrupt } = await begunTurn(
      { sim: { steering: true } },
      { close: "created" },
      { stall: "start" },
    );
    await expect.poll(() => sim.requests).toHaveLength(2);
    interrupt();
    const { events } = await socket.finish();
    expect(events.slice(-2)).toMatchObject([
      { type: "response.interrupt.accepted" },
      { type: "response.incomplete", response: { incomplete_details: { reason: "interrupted" } } },
    ]);
  });

  test("is not followed by a retry, if the provider fails in place of answering it", async () => {
    const upstream = new WebSocketServer({ host: "127.0.0.1", port: 0 });
    onTestFinished(() => upstream.close());
    await once(upstream, "listening");
    const received = [];
    upstream.on("connection", (ws) =>
      ws.on("message", (data) => {
        if (received.push(JSON.parse(String(data)).type) > 1) ws.terminate();
        else ws.send(JSON.stringify({ type: "response.created", response: { id: "resp_1", output: [] } }));
      }),
    );
    const provider = { base_url: `http://127.0.0.1:${upstream.address().port}` };
    const { socket, bills, interrupt } = await begunTurn({ provider });
    interrupt();

    expect((await socket.finish()).error.code).toBe("upstream_disconnected");
    expect(received).toEqual(["response.create", "response.interrupt"]);
    expect(await bills()).toMatchObject([{ status: "failed", cost_nano_usd: { total: 0 } }]);
  });
});

test("an inject is relayed with the provider's id, and its items join the history", async () => {
  const { until, open } = gate();
  const reply = { toolCalls: [{ name: "f", callId: "x" }], hold: { at: "end", until } };
  const { sim, socket, id } = await heldTurn({ sim: { steering: true } }, reply, { tools: TOOLS });
  await socket.until((event) => event.item?.status === "completed" && event.item.call_id);
  const input = [{ type: "function_call_output", call_id: "x", output: "ok" }];
  socket.send({ type: "response.inject", response_id: id, input });
  const created = (await socket.until("response.inject.created")).at(-1);
  open();
  await socket.finish();
  sim.dropSockets();
  await socket.turn({ input: "b", previous_response_id: id });

  expect(created.response_id).toBe(id);
  expect(sim.clientEvents[0].event).toMatchObject({ response_id: sim.requests[0].responseId, input });
  expect(sim.requests.at(-1).body.input.map((item) => item.role ?? item.type)).toEqual([
    "user",
    "assistant",
    "function_call",
    "function_call_output",
    "user",
  ]);
});

test("any other event goes to its lane's socket, is refused with none, and leaves the lane working", async () => {
  const { sim, connect } = await setup();
  const socket = await connect();
  const event = { type: "content_part_buffer.create", buffer_id: "b", stream_id: "s" };
  socket.send({ type: "response.processed", response_id: "resp_any" });
  socket.send(event);
  expect((await socket.finish("s")).last).toMatchObject({ status: 400, error: { code: "invalid_event" } });

  await socket.turn({ input: "a", stream_id: "s" });
  socket.send(event);
  await socket.until(() => true, "s");
  expect(sim.clientEvents.map((each) => each.event)).toEqual([{ type: event.type, buffer_id: "b" }]);
  expect((await socket.turn({ input: "b", stream_id: "s" })).text).toBe("You said: b");
  expect(socket.events.filter(({ stream_id }) => !stream_id)).toEqual([]);
});

test("a response that the provider starts unasked reaches the client, and is billed", async () => {
  const { sim, connect, bills } = await setup();
  const lifeOf = (id, input_tokens) =>
    ["created", "completed"].map((step, sequence_number) => {
      const usage = { input_tokens, output_tokens: 1, total_tokens: input_tokens + 1 };
      const response = { id, output: [], status: step, usage };
      return JSON.stringify({ type: `response.${step}`, sequence_number, response });
    });
  sim.script({ raw: [...lifeOf("resp_asked", 10), ...lifeOf("resp_unasked", 20)] });
  const socket = await connect();
  const asked = await socket.turn({ input: "a" });
  const unasked = await socket.finish();

  expect(unasked.response.previous_response_id).toBe(asked.id);
  expect((await bills()).map((bill) => [bill.response_id, bill.cost_nano_usd.total])).toEqual([
    [asked.id, 12_000],
    [unasked.id, 22_000],
  ]);
});
