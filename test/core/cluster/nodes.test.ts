import { execFileSync } from "node:child_process";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { deltasOf, dial, ENCODINGS, TEN } from "../../api/responses/resume/peer.ts";
import { ADMIN, authWith } from "../../support/billing.ts";
import { textsOf } from "../../support/events.ts";
import { gate, providerOf, simulator, startGateway } from "../../support/harness.ts";
import { freePort } from "../../support/servers.ts";
import { openBeside } from "../../support/store-beside.ts";
import { idsOf, startReceiver } from "../billing/delivery/receiver.ts";
import { lacksServers, startPair, useServers } from "./support.ts";

const admin = { key: ADMIN };
const ask = (node, fields?, who = admin) =>
  node.post("/v1/responses", { model: "sim/m", input: "a", ...fields }, who);
const codeOf = async (...args) => (await ask(...args)).body.error?.code;

describe.skipIf(lacksServers())("two nodes", () => {
  const servers = useServers();
  const flushRedis = () => execFileSync("redis-cli", ["-u", servers.redis.url, "FLUSHALL"]);

  /** A turn on `a` that waits after three of its ten deltas. */
  async function heldTurn(settings?, encoding?) {
    const pair = await startPair(servers, settings);
    const { until, open } = gate();
    pair.sim.script({ text: TEN, hold: { at: 3, until }, usage: { input_tokens: 5, output_tokens: 10 } });
    const peer = await dial(pair.a.url, { key: ADMIN, encoding });
    peer.create();
    await peer.until("response.output_text.delta", 3);
    const { session_id: session, resume_token: token } = peer.greeting;
    const resumeAt = ({ url }, overrides?) =>
      dial(url, { key: ADMIN, encoding, session, token, received: peer.frames.length, ...overrides });
    return { ...pair, peer, open, resumeAt };
  }

  test("share one quota, which a flush of Redis does not refill", async () => {
    const quotas = [{ name: "ten", scope: "user", unit: "turns", limit: 10 }];
    const { a, b, sim } = await startPair(servers, { quotas });
    const codes = await Promise.all(Array.from({ length: 40 }, (_, index) => codeOf(index % 2 ? a : b)));
    flushRedis();
    expect([...new Set(codes)].sort()).toEqual(["insufficient_quota", undefined]);
    expect(await codeOf(b)).toBe("insufficient_quota");
    expect(sim.requests).toHaveLength(10);
  });

  test("share rate limits", async () => {
    flushRedis();
    const { a, b, peer, open } = await heldTurn({
      rate_limits: { concurrent_turns: 1, turns_per_minute: 3 },
    });
    expect((await ask(b)).body.error.message).toMatch(/running at once/);
    open();
    await peer.until("turnwire:bill");
    await expect.poll(() => codeOf(b)).toBeUndefined();
    expect(await codeOf(b)).toBeUndefined();
    const refused = await ask(a);
    expect(refused.body.error.message).toMatch(/3 a minute/);
    expect(Number(refused.headers.get("retry-after"))).toSatisfy((seconds) => seconds > 0 && seconds <= 60);
  });

  test("hold each node to the rate limit while Redis is away, and share it again after", async () => {
    const keys = Array.from({ length: 200 }, (_, index) => ({
      key: `the-key-of-user-${index}`,
      user: `u${index}`,
    }));
    const { a, b } = await startPair(servers, { auth: authWith(keys), rate_limits: { turns_per_minute: 1 } });
    await servers.redis.stop();
    const codes = [await codeOf(a), await codeOf(a), await codeOf(b), await codeOf(b)];
    await servers.redis.start();
    expect(codes).toEqual([undefined, "rate_limit_exceeded", undefined, "rate_limit_exceeded"]);

    const isShared = async (who) => !(await codeOf(a, {}, who)) && (await codeOf(b, {}, who)) !== undefined;
    await expect.poll(() => isShared(keys.pop()), { interval: 100 }).toBe(true);
  });

  test("both obey a revocation, whatever they have cached, with Redis or without", async () => {
    const auth = { ...authWith(), cache: { ttl: "1h" } };
    const { a, b } = await startPair(servers, { auth, cluster: { redis_url: undefined } });
    const { key, id } = (await a.post("/admin/keys", { user: "ann" }, admin)).body;
    const socket = await b.connect({ key });
    expect((await socket.turn({ input: "a" })).error).toBeUndefined();
    await a.request("DELETE", `/admin/keys/${id}`, undefined, admin);
    await expect
      .poll(async () => (await socket.turn({ input: "a" })).error?.code)
      .toBe("reauthentication_required");
  });

  test("both follow the registry", async () => {
    const { a, b } = await startPair(servers, { store: { encryption_key: "k".repeat(44) } });
    const added = await simulator({ respond: () => "from the new one" });
    expect((await a.post("/admin/providers", { name: "new", ...providerOf(added) }, admin)).status).toBe(201);
    const answer = async () => textsOf((await ask(b, { model: "new/m" })).body.output ?? []);
    await expect.poll(answer).toEqual(["from the new one"]);
    await a.request("DELETE", "/admin/providers/new", undefined, admin);
    await expect.poll(answer).not.toEqual(["from the new one"]);
  });

  test("serve each other's stored responses, conversations and secrets", async () => {
    const { a, b, sim } = await startPair(servers);
    const secret = { key: (await a.post("/v1/client_secrets", {}, admin)).body.value };
    const { id } = (await ask(a)).body;
    await ask(b, { input: "b", previous_response_id: id });
    const conversation = (await a.post("/v1/conversations", {}, admin)).body.id;
    for (const node of [b, a]) await ask(node, { conversation });

    expect(sim.requests.map(({ context }) => context.length)).toEqual([1, 3, 1, 3]);
    expect((await ask(b, {}, secret)).status).toBe(200);
  });

  test("deliver each bill once between them, and page through bills that settle on both", async () => {
    const receiver = await startReceiver();
    const { a, b } = await startPair(servers, { billing: { webhooks: [receiver.webhook()] } });
    const load = Promise.all(
      [a, b, a, b, a, b].map(async (node) => {
        for (let turn = 0; turn < 25; turn++) await ask(node);
      }),
    );
    const paged = [];
    const readOn = async () => {
      const after = paged.length > 0 ? `&after=${paged.at(-1).id}` : "";
      return paged.push(...(await b.get(`/v1/bills?limit=20${after}`, admin)).body.data);
    };
    await Promise.all([load, expect.poll(readOn, { interval: 1, timeout: 50_000 }).toBe(150)]);

    expect(paged).toEqual(await a.bills(admin));
    await expect.poll(async () => (await a.get("/admin/deliveries", admin)).body.data[0].pending).toBe(0);
    expect(receiver.attempts.map(({ id }) => id).sort()).toEqual(idsOf(paged));
  });

  test.for(ENCODINGS)("let a %s client resume through the other, in mid-turn", async (encoding) => {
    const { a, b, sim, peer, open, resumeAt } = await heldTurn({}, encoding);
    await peer.drop();
    const resumed = await resumeAt(b);
    resumed.ackEverything();
    open();
    const { response } = await resumed.until("response.completed");
    const input = "x".repeat(3_000_000);
    sim.script({ text: [input] });
    resumed.create({ input, previous_response_id: response.id });
    await resumed.until("turnwire:bill", 2);

    expect(resumed.greeting.resumed).toBe(true);
    expect(deltasOf([...peer.frames, ...resumed.frames])).toEqual([...TEN, input]);
    expect(sim.requests.map(({ socket, context }) => [socket, context.length])).toEqual([
      [1, 1],
      [1, 3],
    ]);
    expect(await b.bills(admin)).toHaveLength(2);
    await resumeAt(a, { received: peer.frames.length + resumed.frames.length });
    expect(await resumed.closed).toBe(4001);
  });

  test("give a new session, of the node that was asked, for a wrong token or a node that is gone", async () => {
    const { a, b, peer, open, resumeAt } = await heldTurn();
    const guess = await resumeAt(b, { token: `${peer.greeting.resume_token}x` });
    open();
    await peer.until("turnwire:bill");
    await a.gateway.close();
    const late = await resumeAt(b);

    expect([guess.greeting.resumed, late.greeting.resumed]).toEqual([false, false]);
    guess.create();
    expect((await guess.until("turnwire:bill")).bill.status).toBe("completed");
  });

  test("keep a session while Redis is away, and resume it when it is back", async () => {
    const { b, peer, open, resumeAt } = await heldTurn();
    await peer.drop();
    const forwarded = await resumeAt(b);
    await servers.redis.stop();
    const code = await forwarded.closed;
    const refusal = await resumeAt(b).catch((error) => error.message);
    await servers.redis.start();
    open();

    expect([code, refusal]).toEqual([1013, "Unexpected server response: 503"]);
    const resumed = await vi.waitFor(() => resumeAt(b), { timeout: 20_000 });
    await resumed.until("turnwire:bill");
    expect(deltasOf([...peer.frames, ...resumed.frames])).toEqual(TEN);
  });

  test("poll, stream and cancel each other's background turns", async () => {
    const { a, b, sim } = await startPair(servers);
    sim.script({ text: TEN, stall: 3 });
    const path = `/v1/responses/${(await ask(a, { background: true })).body.id}`;
    await expect.poll(() => sim.requests[0]?.deltas).toBe(3);
    await expect.poll(async () => (await b.get(path, admin)).body.status).toBe("in_progress");
    expect((await b.request("DELETE", path, undefined, admin)).status).toBe(409);
    const following = await fetch(`${b.url}${path}?stream=true`, {
      headers: { authorization: `Bearer ${ADMIN}` },
    });

    expect((await b.post(`${path}/cancel`, {}, admin)).body.status).toBe("cancelled");
    expect((await following.text()).match(/^event: response.output_text.delta$/gm)).toHaveLength(3);
  });

  test("list and close each other's sessions", async () => {
    const { b, peer } = await heldTurn();
    await b.connect(admin);
    const { data, total } = (await b.get("/admin/sessions", admin)).body;
    expect([total, data[0].id]).toEqual([2, peer.greeting.session_id]);
    expect((await b.request("DELETE", `/admin/sessions/${data[0].id}`, undefined, admin)).status).toBe(200);
    expect(await peer.closed).toBe(1008);
  });

  test("outlive an outage of PostgreSQL longer than their leases, with no turn orphaned", async () => {
    const settings = { cluster: { lease: "3s" }, billing: { settle_timeout: "4s" } };
    const { a, b, sim, peer, open } = await heldTurn(settings);
    const longer = gate();
    sim.script({ hold: { at: "end", until: longer.until } });
    const outlasting = await b.connect(admin);
    outlasting.create({ input: "a" });
    await outlasting.until("response.output_text.delta");
    await servers.postgres.stop();
    let restarted: Promise<void> | undefined;
    const restart = () => (restarted ??= servers.postgres.start());
    onTestFinished(restart);

    const refused = await ask(b);
    expect([refused.status, refused.headers.get("retry-after")]).toEqual([503, "1"]);
    // These read the store before they come to the ledger.
    for (const fields of [
      { previous_response_id: "resp_1" },
      { conversation: "conv_1" },
      { input: [{ type: "item_reference", id: "msg_1" }] },
    ]) {
      const { status, headers } = await b.post("/v1/responses", { model: "m", input: "a", ...fields }, admin);
      expect([status, headers.get("retry-after")]).toEqual([503, "1"]);
    }
    expect((await b.get("/readyz")).status).toBe(503);
    open();
    expect(await peer.until("error")).toMatchObject({ status: 503, error: { code: "ledger_unavailable" } });
    await restart();
    const exact = { status: "completed", usage: { estimated: false } };
    await expect.poll(() => b.bills(admin)).toMatchObject([{ ...exact, cost_nano_usd: { total: 25_000 } }]);
    for (const node of [a, b]) await expect.poll(async () => (await node.get("/readyz")).status).toBe(200);
    longer.open();
    await outlasting.finish();
    expect(await a.bills(admin)).toMatchObject([exact, exact]);
  });

  test("are not ready while PostgreSQL is down, though no turn has reached the ledger", async () => {
    const { a, b } = await startPair(servers);
    const { key } = (await a.post("/admin/keys", { user: "new" }, admin)).body;
    const readiness = () => Promise.all([a, b].map(async (node) => (await node.get("/readyz")).status));
    await servers.postgres.stop();
    try {
      const { status, headers } = await b.post("/v1/responses", { model: "m", input: "a" }, { key });
      await expect.poll(readiness).toEqual([503, 503]);
      expect([status, headers.get("retry-after")]).toEqual([503, "1"]);
    } finally {
      await servers.postgres.start();
    }
    await expect.poll(readiness).toEqual([200, 200]);
  });

  test("ask for a retry while PostgreSQL's disk is full", async () => {
    const { a, config } = await startPair(servers);
    const run = await openBeside(config.store);
    await run("CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END'");
    await run("CREATE TRIGGER no_room BEFORE INSERT ON conversations EXECUTE FUNCTION no_room()");
    const { status, headers } = await a.post("/v1/conversations", {}, admin);
    expect([status, headers.get("retry-after")]).toEqual([503, "1"]);
  });

  test("leave a server that takes no writes, as after a failover", async () => {
    const { a } = await startPair(servers);
    const { default: pg } = await import("pg");
    const operator = new pg.Client(servers.postgres.url);
    await operator.connect();
    // It holds for new connections only, and for as long as they last: as if they had reached a standby.
    const setReadOnly = (value) =>
      operator.query(`ALTER ROLE turnwire SET default_transaction_read_only = ${value}`);
    onTestFinished(() => setReadOnly("off").finally(() => operator.end()));
    const create = () => a.post("/v1/conversations", {}, admin);

    await setReadOnly("on");
    await operator.query(
      "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE application_name = 'turnwire'",
    );
    expect([(await create()).status, (await create()).status]).toEqual([503, 503]);
    await setReadOnly("off");
    await expect.poll(async () => (await create()).status).toBe(200);
  });

  test("expel a node whose lease has run out", async () => {
    const { config } = await startPair(servers, { cluster: { lease: "3s" } });
    const run = await openBeside(config.store);
    await run("INSERT INTO nodes (id, renewed_at, lease_ends_at) VALUES ('gone', 0, 0)");
    const listed = async () => (await run("SELECT id FROM nodes WHERE id = 'gone'")).results[0].rows;
    await expect.poll(listed, { timeout: 50_000 }).toEqual([]);
  });

  test("refuse a store that a newer release has migrated", async () => {
    const { config } = await startPair(servers);
    const { default: pg } = await import("pg");
    const client = new pg.Client(config.store.url);
    await client.connect();
    await client.query("INSERT INTO migrations VALUES ('from-the-future', 0)").finally(() => client.end());
    await expect(startGateway(config)).rejects.toThrow(/newer Turnwire.*from-the-future/);
  });
});

test("a server that is not there stops the start, and its password is not shown", async () => {
  const place = `127.0.0.1:${await freePort()}`;
  const { message } = await startGateway({ store: { url: `postgres://ann:hunter2@${place}/db` } }).catch(
    (error) => error,
  );
  expect(message).toBe(`Cannot open the store at postgres://${place}/db: connect ECONNREFUSED ${place}.`);
});

test("Redis with no PostgreSQL stops the start", async () => {
  const cluster = { redis_url: `redis://127.0.0.1:${await freePort()}` };
  await expect(startGateway({ cluster })).rejects.toThrow(/redis_url.*PostgreSQL/);
});
