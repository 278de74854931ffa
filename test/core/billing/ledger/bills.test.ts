import { describe, expect, onTestFinished, test, vi } from "vitest";
import { keyOf, startBilling } from "../../../support/billing.ts";
import { idsOf, runTurns, startReceiver } from "../delivery/receiver.ts";

const [ADA, BOB, ZOE] = ["ada", "bob", "zoe"].map(keyOf);
const keys = [
  { key: ADA, org: "acme", user: "ada", metadata: { plan: "pro" } },
  { key: BOB, org: "acme", user: "bob", roles: ["manager"] },
  { key: ZOE, org: "zenith", user: "ada" },
];

test("each turn of an open socket has its whole bill by the time of its last event", async () => {
  const prices = { "local/m": { input: 0.01, cached_input: 0.001, output: 0.1 } };
  const gateway = await startBilling({ keys, prices, models: { fast: { targets: ["local/m"] } } });
  const socket = await gateway.connect(ADA);
  const usage = { input_tokens: 1000, cached_tokens: 900, output_tokens: 10, reasoning_tokens: 4 };
  for (const turn of [1, 2]) {
    gateway.sim.script({ usage });
    const { id } = await socket.turn({ model: "fast", input: "hi", metadata: { plan: "free" } });
    expect((await gateway.bills(ADA))[turn - 1]).toEqual({
      id: expect.stringMatching(/^turn_/),
      operation: "responses",
      transport: "websocket",
      session_id: expect.stringMatching(/^sess_/),
      turn,
      response_id: id,
      conversation_id: null,
      run_id: expect.stringMatching(/^sess_/),
      realm: "api_keys",
      org: "acme",
      user: "ada",
      key_id: expect.stringMatching(/^key_/),
      requested_model: "fast",
      provider: "local",
      model: "m",
      service_tier: "default",
      status: "completed",
      end_reason: null,
      usage: {
        ...usage,
        cache_write_tokens: 0,
        audio_input_tokens: 0,
        audio_output_tokens: 0,
        image_input_tokens: 0,
        image_output_tokens: 0,
        estimated: false,
      },
      cost_nano_usd: { input: 1000, cached_input: 900, cache_write: 0, output: 1000, fees: 0, total: 2900 },
      started_at: expect.any(String),
      ended_at: expect.any(String),
      ttft_ms: expect.any(Number),
      metadata: { plan: "pro" },
      request_metadata: { plan: "free" },
    });
  }
});

test("no text of a client's keeps a bill out of the ledger or its reports", async () => {
  const gateway = await startBilling();
  const odd = ["nul\u0000", "half\ud83d", "'); --", "\\u0000"];
  for (const text of odd) {
    const bill = await gateway.turn({ metadata: { note: text, [text]: "key" } });
    expect(bill.request_metadata.note).toBe(text);
    expect((await gateway.ask({ model: `local/${text}` })).status).toBeLessThan(500);
  }
  const { data, total } = await gateway.read("/v1/usage?group_by=model,request_metadata.note");
  expect(data.length).toBeGreaterThanOrEqual(odd.length);
  expect(total.turns).toBe(gateway.sim.requests.length);
});

describe("paging", () => {
  test("readers who follow the ledger while turns settle out of order miss and repeat nothing", async () => {
    let calls = 0;
    const respond = () => ({ text: "a b", delayMs: (calls++ * 7) % 11 });
    const gateway = await startBilling({ keys, sim: { respond } });
    let running = true;
    async function follow(limit, key?) {
      const seen = [];
      for (let more = true; more; ) {
        const wasRunning = running;
        const after = seen.length > 0 ? `&after=${seen.at(-1).id}` : "";
        const page = await gateway.read(`/v1/bills?limit=${limit}${after}`, key);
        seen.push(...page.data);
        more = wasRunning || page.has_more;
      }
      return seen;
    }
    const readers = Promise.all([follow(3), follow(1000), follow(7, ADA)]);
    const clients = Array.from({ length: 12 }, async (_, index) => {
      const socket = await gateway.connect(index % 2 ? ADA : ZOE);
      const ids = [];
      while (ids.length < 20) ids.push((await socket.turn({ model: "local/m", input: "hi" })).id);
      return ids;
    });
    const responses = (await Promise.all(clients)).flat();
    running = false;

    const all = await gateway.bills();
    expect(all.map((bill) => bill.response_id).sort()).toEqual(responses.sort());
    expect(await readers).toEqual([all, all, await gateway.bills(ADA)]);
  });

  test("a caller pages their own bills or their org's, in either order", async () => {
    const gateway = await startBilling({ keys });
    const ids = [];
    for (const key of [ADA, BOB, ZOE, ADA]) ids.push((await gateway.turn({ key })).id);
    const page = async (query, key) =>
      (await gateway.read(`/v1/bills?${query}`, key)).data.map(({ id }) => ids.indexOf(id));
    expect(await page("", ADA)).toEqual([0, 3]);
    expect(await page("", BOB)).toEqual([0, 1, 3]);
    expect(await page(`order=desc&after=${ids[3]}`, BOB)).toEqual([1, 0]);

    const status = async (query) => (await gateway.call("GET", `/v1/bills?${query}`, undefined, ADA)).status;
    for (const id of [ids[2], "turn_none"]) expect(await status(`after=${id}`)).toBe(404);
    for (const limit of [0, 1001, "ten"]) expect(await status(`limit=${limit}`)).toBe(400);
  });
});

describe("retention", () => {
  function travel(days) {
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + days * 86_400_000, shouldAdvanceTime: true });
    onTestFinished(() => vi.useRealTimers());
  }

  test("store.retention never deletes a bill", async () => {
    const gateway = await startBilling({ store: { retention: "1d" } });
    const bill = await gateway.turn({ store: true });
    travel(4000);
    await gateway.restart();
    expect((await gateway.call("GET", `/v1/responses/${bill.response_id}`)).status).toBe(404);
    await gateway.restart();
    expect(await gateway.bills()).toEqual([bill]);
  });

  test("billing.retention deletes old bills once they are delivered, and leaves balances alone", async () => {
    const receiver = await startReceiver(({ data }) => (data.request_metadata.stuck ? 422 : 204));
    const gateway = await startBilling({
      quotas: [{ name: "q", scope: "user", unit: "turns", limit: 10 }],
      billing: { retention: "30d", webhooks: [receiver.webhook()] },
    });
    const stuck = await gateway.turn({ metadata: { stuck: "yes" } });
    await runTurns(gateway, 2);
    travel(31);
    const recent = await gateway.turn();
    const backlog = async () => (await gateway.read("/admin/deliveries")).data[0].pending;
    await expect.poll(backlog).toBe(1);
    await gateway.restart();
    await expect.poll(async () => idsOf(await gateway.bills())).toEqual(idsOf([stuck, recent]));

    receiver.answer = () => 204;
    await gateway.restart();
    await expect.poll(backlog).toBe(0);
    await gateway.restart();
    await expect.poll(() => gateway.bills()).toEqual([recent]);
    expect((await gateway.read("/v1/quotas")).data).toMatchObject([{ spent: 4 }]);
  });
});
