import { EventEmitter } from "node:events";
import { expect, test } from "vitest";
import { serve } from "../../../cli/processes.ts";
import { ADMIN, authWith } from "../../../support/billing.ts";
import { clientOf, lastingStore, PRICE, providerOf, simulator } from "../../../support/harness.ts";
import { idsOf, startReceiver } from "../delivery/receiver.ts";

const KILLS = 20;
const SEED = 4;
/** What a kill can follow. Each is a moment at which the ledger is about to be written, or just has been. */
const MOMENTS = ["asked", "provider asked", "provider ending", "answered", "webhook"];
const admin = { key: ADMIN };

/** Whole numbers below a bound, the same ones for the same seed. */
function numbersFrom(seed) {
  let state = seed;
  return (bound) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return (state >>> 8) % bound;
  };
}

/** Each takes one turn, and gives the response that its last event held. */
const TRANSPORTS = {
  async websocket(client) {
    const socket = await client.connect(admin);
    return async (request) => (await socket.turn(request)).response;
  },
  sse: (client) => async (request) =>
    (await client.post("/v1/responses", { ...request, stream: true }, admin)).events.at(-1).response,
  http: (client) => async (request) => (await client.post("/v1/responses", request, admin)).body,
};
const LOAD = [...Array(8).fill("websocket"), "sse", "sse", "http", "http"];

/** Fails a third of its first attempts, and some second ones: by refusing, or by losing its own reply. */
function flaky(random) {
  const attempts = new Map();
  return ({ data: { id } }) => {
    attempts.set(id, (attempts.get(id) ?? 0) + 1);
    return attempts.get(id) <= 2 && random(3) === 0 ? [500, 503, "cut"][random(3)] : 204;
  };
}

test(`after ${KILLS} kills under load, the provider, the clients, the ledger and a receiver agree`, async () => {
  const [schedule, random] = [numbersFrom(SEED), numbersFrom(SEED + 1)];
  const moments = new EventEmitter();
  const sim = await simulator({
    respond() {
      moments.emit("provider asked");
      const delayMs = random(4);
      setTimeout(() => moments.emit("provider ending"), 3 * delayMs);
      const usage = {
        input_tokens: 500 + random(500),
        cached_tokens: random(500),
        output_tokens: 1 + random(99),
      };
      return { text: "one two three", delayMs, usage };
    },
  });
  const answer = flaky(random);
  const receiver = await startReceiver((event) => {
    moments.emit("webhook");
    return answer(event);
  });
  const config = {
    log: { level: "silent" },
    store: await lastingStore(),
    cluster: { lease: "2s" },
    auth: authWith(),
    providers: { sim: providerOf(sim) },
    prices: { "sim/*": PRICE },
    quotas: [{ name: "all", scope: "global", unit: "usd", limit: 1000 }],
    billing: { webhooks: [receiver.webhook()] },
  };

  /** The clients' log: each turn's tag, and the response of its last event if that came. */
  const asked = new Map();
  async function keepAsking(client, transport) {
    const ask = await TRANSPORTS[transport](client);
    for (;;) {
      const tag = `turn ${asked.size}`;
      asked.set(tag, undefined);
      const answering = ask({ model: "m", input: tag, store: false, metadata: { tag } });
      moments.emit("asked");
      asked.set(tag, (await answering) ?? { status: "refused" });
      moments.emit("answered");
    }
  }

  for (let kill = 0; kill < KILLS; kill++) {
    const { child, url, exited } = await serve(config);
    let left = LOAD.length + schedule(40);
    moments.on(MOMENTS[kill % MOMENTS.length], () => --left === 0 && child.kill("SIGKILL"));
    await Promise.allSettled(LOAD.map((transport) => keepAsking(clientOf(url), transport)));
    expect(child.killed).toBe(true);
    await exited;
    moments.removeAllListeners();
  }

  const survivor = clientOf((await serve(config)).url);
  const read = async (path) => (await survivor.get(path, admin)).body;
  await expect.poll(async () => (await read("/v1/quotas")).data[0].reserved).toBe("0");
  await expect.poll(async () => (await read("/admin/deliveries")).data[0].pending).toBe(0);
  const bills = await survivor.bills(admin);

  // Nothing is doubled.
  const billed = new Map(bills.map((bill) => [bill.request_metadata.tag, bill]));
  const served = new Map(sim.requests.map((request) => [request.prompt, request]));
  expect([billed.size, served.size]).toEqual([bills.length, sim.requests.length]);

  // Nothing is lost: whatever a provider was asked has a bill, and a turn that a client saw end has its own.
  expect([...served.keys()].filter((tag) => !billed.has(tag))).toEqual([]);
  const seen = [...asked].filter(([, response]) => response);
  for (const [tag, { id, status }] of seen) {
    expect([status, billed.get(tag)]).toMatchObject(["completed", { status, response_id: id }]);
  }

  // Nothing is invented or mispriced.
  for (const [tag, { status, usage, cost_nano_usd, calls }] of billed) {
    expect(asked.has(tag)).toBe(true);
    if (status === "orphaned") {
      expect(usage).toMatchObject({
        input_tokens: expect.toSatisfy((tokens) => tokens >= tag.length / 4),
        output_tokens: 0,
        estimated: true,
      });
    } else {
      expect([status, usage]).toMatchObject(["completed", { ...served.get(tag).usage, estimated: false }]);
      expect(calls).toMatchObject([{ provider_response_id: served.get(tag).responseId }]);
    }
    const { input_tokens, cached_tokens, output_tokens } = usage;
    expect(cost_nano_usd.total).toBe(
      (input_tokens - cached_tokens) * 1000 + cached_tokens * 100 + output_tokens * 2000,
    );
  }

  // The receiver took every bill, and no attempt ever told it another story under the same id.
  expect([...new Set(receiver.ids())]).toEqual(idsOf(bills));
  const byId = new Map(bills.map((bill) => [bill.id, bill]));
  for (const { id, event } of receiver.attempts) expect(event.data).toEqual(byId.get(id));

  const total = bills.reduce((sum, bill) => sum + bill.cost_nano_usd.total, 0);
  const sums = [(await read("/v1/quotas")).data[0].spent, (await read("/v1/usage")).total.cost_usd];
  expect(sums.map((usd) => Math.round(Number(usd) * 1e9))).toEqual([total, total]);

  // The kills did land in mid-turn, and the receiver did misbehave.
  const orphans = bills.filter(({ status }) => status === "orphaned");
  expect(Math.min(orphans.length, seen.length, receiver.attempts.length - bills.length)).toBeGreaterThan(
    KILLS,
  );
}, 300_000);
