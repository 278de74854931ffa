import { describe, expect, test } from "vitest";
import { ENGINES, gate, setup } from "../../../support/harness.ts";
import { rawReply } from "../prices/raw-reply.ts";

const FIVE = ["one ", "two ", "three ", "four ", "five "].map((word) => word.padEnd(40));
const USAGE = { input_tokens: 1000, cached_tokens: 900, output_tokens: 50 };
const EXACT = { usage: { ...USAGE, estimated: false }, cost_nano_usd: { total: 290_000 } };
/** 100 tokens, by the estimate. */
const INPUT = "word".repeat(100);

/** Each asks for a turn, and gives the function with which its client leaves. */
const CLIENTS = {
  async websocket({ connect }) {
    const socket = await connect();
    socket.create({ input: INPUT });
    await socket.until((event) => event.delta === FIVE[4]);
    return () => socket.ws.terminate();
  },
  sse: (gateway) => overHttp(gateway, true),
  http: (gateway) => overHttp(gateway, false),
};

async function overHttp({ url, sim }, stream) {
  const leaving = new AbortController();
  const request = { method: "POST", headers: { "content-type": "application/json" }, signal: leaving.signal };
  const body = JSON.stringify({ model: "m", input: INPUT, stream });
  fetch(`${url}/v1/responses`, { ...request, body })
    .then((reply) => reply.text())
    .catch(() => {});
  await expect.poll(() => sim.requests[0]?.deltas).toBe(5);
  return () => leaving.abort();
}

function expectEstimate({ usage, cost_nano_usd }) {
  expect(usage.estimated).toBe(true);
  expect(usage.input_tokens).toBeGreaterThanOrEqual(100);
  expect(usage.input_tokens).toBeLessThan(110);
  expect(usage.output_tokens).toBeGreaterThanOrEqual(45);
  expect(usage.output_tokens).toBeLessThan(60);
  expect(cost_nano_usd.total).toBe(usage.input_tokens * 1000 + usage.output_tokens * 2000);
}

describe.each(ENGINES)("a client that leaves in mid-turn, on %s", (engine) => {
  test.each(Object.keys(CLIENTS))("over %s, is billed the true usage", async (transport) => {
    const gateway = await setup({ engine, billing: { drain_timeout: "1h" } });
    const { until, open } = gate();
    gateway.sim.script({ text: FIVE, usage: USAGE, hold: { at: "end", until } });
    (await CLIENTS[transport](gateway))();
    expect(await gateway.bills()).toEqual([]);
    open();
    await expect.poll(gateway.bills).toMatchObject([{ ...EXACT, transport, status: "completed" }]);
  });

  test.each(Object.keys(CLIENTS))(
    "over %s, is billed an estimate if the drain runs out",
    async (transport) => {
      const gateway = await setup({ engine, billing: { drain_timeout: "200ms" } });
      gateway.sim.script({ text: FIVE, stall: 5 });
      (await CLIENTS[transport](gateway))();
      await expect.poll(gateway.bills).toMatchObject([{ transport, status: "cancelled" }]);
      expectEstimate((await gateway.bills())[0]);
      await expect.poll(() => gateway.sim.requests.map(({ outcome }) => outcome)).toEqual(["abandoned"]);
    },
  );
});

describe.each(["responses-ws", "responses"])("a %s provider", (api) => {
  async function billOf(...replies) {
    const { sim, connect, bills } = await setup({ provider: { api } });
    sim.script(...replies);
    await (await connect()).turn({ input: INPUT });
    const all = await bills();
    expect(all).toHaveLength(1);
    return all[0];
  }

  test.each([
    ["completed", {}],
    ["incomplete", { incomplete: "max_output_tokens" }],
    ["failed", { error: { at: "end" } }],
  ])("that reports usage for a turn that is %s has it billed", async (status, ending) => {
    expect(await billOf({ text: FIVE, usage: USAGE, ...ending })).toMatchObject({ ...EXACT, status });
  });

  test.each([
    ["reports no usage", { usage: null }],
    ["reports zeros", { usage: {} }],
    ["breaks off", { close: 5 }],
    ["fails with no usage", { usage: null, error: { at: 5 } }],
  ])("that %s after its output is billed at an estimate", async (_, ending) => {
    expectEstimate(await billOf({ text: FIVE, ...ending }));
  });

  test("that fails with no output and no usage costs nothing", async () => {
    expect(await billOf({ error: { status: 400 } })).toMatchObject({
      status: "failed",
      usage: { input_tokens: 0, output_tokens: 0, estimated: false },
      cost_nano_usd: { total: 0 },
    });
  });

  test("that is retried is paid for once", async () => {
    expect(await billOf({ error: { status: 500 } }, { usage: USAGE })).toMatchObject(EXACT);
  });
});

describe.each(["chat", "messages", "gemini", "bedrock"])("a bridged %s provider", (api) => {
  test("is drained for its true usage when the client leaves", async () => {
    const gateway = await setup({ provider: { api, api_key: "any" }, billing: { drain_timeout: "1h" } });
    const { until, open } = gate();
    gateway.sim.script({ text: FIVE, usage: USAGE, hold: { at: 5, until } });
    (await CLIENTS.websocket(gateway))();
    expect(await gateway.bills()).toEqual([]);
    open();
    await expect.poll(gateway.bills).toMatchObject([EXACT]);
  });

  test("that breaks off is billed for its input and for the output that came", async () => {
    const { sim, connect, bills } = await setup({ provider: { api, api_key: "any" } });
    sim.script({ text: FIVE, close: 5 });
    await (await connect()).turn({ input: INPUT });
    expectEstimate((await bills())[0]);
  });
});

test.each([
  [{ input_tokens: -5, output_tokens: -5 }],
  [{ input_tokens: 10.5, output_tokens: 0.25 }],
  [{ input_tokens: "12", output_tokens: null }],
  [{ input_tokens: 1e30, output_tokens: 1e30 }],
  [{ input_tokens: Number.MAX_SAFE_INTEGER, output_tokens: Number.MAX_SAFE_INTEGER }],
  ["none"],
])("the usage %j is billed in whole numbers, is not free, and harms no later turn", async (usage) => {
  const quotas = ["usd", "tokens"].map((unit) => ({ name: unit, scope: "user", unit, limit: 1_000_000 }));
  const { sim, connect, bills } = await setup({ quotas });
  const content = [{ type: "output_text", text: "Hello there.", annotations: [] }];
  const output = [{ type: "message", id: "msg_1", role: "assistant", status: "completed", content }];
  sim.script(rawReply(output, usage));
  const socket = await connect();
  expect((await socket.turn({ input: INPUT })).last.type).toBe("response.completed");
  expect((await socket.turn({ input: INPUT })).last.type).toBe("response.completed");

  const [{ usage: billed, cost_nano_usd }] = await bills();
  for (const count of [billed.input_tokens, billed.output_tokens, cost_nano_usd?.total]) {
    expect(count).toSatisfy((value) => Number.isSafeInteger(value) && value > 0);
  }
});

test("a turn that a shutdown cuts short is billed before the gateway closes", async () => {
  const delivered = [];
  const gateway = await setup({ hooks: { onBill: (bill) => delivered.push(bill) } });
  gateway.sim.script({ text: FIVE, stall: 5 });
  await CLIENTS.websocket(gateway);
  await gateway.gateway.close();
  expect(delivered).toHaveLength(1);
  expectEstimate(delivered[0]);
});
