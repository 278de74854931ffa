import { once } from "node:events";
import { connect as connectTcp, createServer } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import {
  clientOf,
  ENGINES,
  gate,
  providerOf,
  setup,
  simulator,
  startGateway,
} from "../../support/harness.ts";

/** 50 MB, far more than the buffers of two loopback connections hold. */
const FLOOD = Array.from({ length: 5000 }, (_, index) => `${index} `.padEnd(10_000, "x"));
const auth = { api_keys: ["ann", "bob", "cat"].map((user) => ({ key: `the-key-of-${user}`, user })) };
const [ANN, BOB, CAT] = auth.api_keys.map(({ key }) => ({ key }));

/** A TCP relay to `url`. `freeze` makes its present links swallow everything, as a dead network does. */
async function relayTo(url) {
  const { port, pathname } = new URL(url);
  const links = [];
  const server = createServer((near) => {
    const far = connectTcp(Number(port), "127.0.0.1");
    links.push(
      near.on("error", () => {}),
      far.on("error", () => {}),
    );
    near.pipe(far).pipe(near);
  }).listen(0, "127.0.0.1");
  onTestFinished(() => {
    for (const link of links) link.destroy();
    server.close();
  });
  await once(server, "listening");
  const freeze = () => links.map((link) => link.unpipe().resume());
  return { url: `http://127.0.0.1:${server.address().port}${pathname.replace(/\/$/, "")}`, freeze };
}

describe.each(ENGINES)("on %s", (engine) => {
  test("a silent model's turn is kept alive by pings and comments, and by no invented event", async () => {
    const { sim, url, connect } = await setup({ engine, sessions: { ping_interval: "40ms" } });
    sim.script({ stall: "created" }, { stall: "created" });
    const socket = await connect();
    socket.create({ input: "a" });
    await socket.until("response.in_progress");
    for (let ping = 0; ping < 3; ping++) await once(socket.ws, "ping");
    expect(socket.events.map((event) => event.type)).toEqual(["response.created", "response.in_progress"]);

    const body = JSON.stringify({ model: "m", input: "a", stream: true });
    const reply = await fetch(`${url}/v1/responses`, { method: "POST", body });
    let text = "";
    for await (const chunk of reply.body.pipeThrough(new TextDecoderStream())) {
      text += chunk;
      if (/in_progress"[\s\S]*(^:.*\n\n){3}/m.test(text)) break;
    }
    expect(text.match(/^data:/gm)).toHaveLength(2);
  });

  test("a dead client is found, and its upstream socket freed", async () => {
    const { sim, url } = await setup({ engine, sessions: { ping_interval: "40ms", ping_timeout: "2s" } });
    const relay = await relayTo(url);
    await (await clientOf(relay.url).connect()).turn({ input: "a" });
    expect(sim.openSockets).toBe(1);
    relay.freeze();
    await expect.poll(() => sim.openSockets).toBe(0);
  });

  test.for(["websocket", "sse"])("a %s client that never reads is dropped, and billed", async (transport) => {
    const sessions = { slow_reader_timeout: "200ms" };
    const { sim, url, connect, bills } = await setup({ engine, sessions, billing: { drain_timeout: 0 } });
    sim.script({ text: FLOOD });
    if (transport === "websocket") {
      const socket = await connect();
      socket.ws.pause();
      socket.create({ input: "a" });
    } else {
      const body = JSON.stringify({ model: "m", input: "a", stream: true });
      const link = connectTcp(Number(new URL(url).port), "127.0.0.1").on("error", () => {});
      onTestFinished(() => void link.destroy());
      link.write(
        `POST /v1/responses HTTP/1.1\r\nhost: 127.0.0.1\r\ncontent-length: ${body.length}\r\n\r\n${body}`,
      );
    }
    await expect.poll(bills).toMatchObject([{ status: "cancelled", transport, usage: { estimated: true } }]);
    expect((await bills())[0].usage.output_tokens).toBeGreaterThan(1000);
  });

  test("at shutdown new turns are refused, running ones finish, and sockets close with 1012", async () => {
    const billed = [];
    const hooks = { onBill: (bill) => billed.push(bill.status) };
    const { sim, gateway, connect, get } = await setup({ engine, hooks, sessions: { shutdown_grace: "1m" } });
    const { until, open } = gate();
    sim.script({ hold: { at: "created", until } });
    const socket = await connect();
    socket.create({ input: "a" });
    await socket.until("response.created");
    const closing = gateway.close();

    expect([(await get("/readyz")).status, (await get("/healthz")).status]).toEqual([503, 200]);
    expect((await socket.turn({ input: "b", stream_id: "s" })).last).toMatchObject({
      status: 503,
      error: { code: "shutting_down", headers: { "retry-after": "1" } },
    });
    await expect(connect()).rejects.toMatchObject({ status: 503 });
    open();
    expect((await socket.finish()).last.type).toBe("response.completed");
    expect(await socket.closed).toBe(1012);
    await closing;
    expect(billed).toEqual(["completed"]);
  });

  test("a turn that outlasts the grace period is ended, with a reason, before the close", async () => {
    const { sim, gateway, connect } = await setup({ engine, sessions: { shutdown_grace: "50ms" } });
    sim.script({ text: ["x", "y"], stall: 1 });
    const socket = await connect();
    socket.create({ input: "a" });
    await socket.until("response.output_text.delta");
    await gateway.close();
    expect((await socket.finish()).response).toMatchObject({
      status: "failed",
      error: { code: "shutting_down" },
    });
    expect(await socket.closed).toBe(1012);
  });
});

test("a dead upstream socket is found by its pings, and the turn runs again", async () => {
  const sim = await simulator();
  const relay = await relayTo(sim.url);
  const providers = { sim: providerOf({ url: relay.url }) };
  const { connect } = await startGateway({
    providers,
    sessions: { ping_interval: "40ms", ping_timeout: "2s" },
  });
  const socket = await connect();
  const { id } = await socket.turn({ input: "a" });
  relay.freeze();
  expect((await socket.turn({ input: "b", previous_response_id: id })).text).toBe("You said: b");
});

describe("limits, for one user and in all:", () => {
  test("sessions", async () => {
    const { connect } = await setup({ auth, limits: { max_sessions: 2, max_sessions_per_user: 1 } });
    const first = await connect(ANN);
    await expect(connect(ANN)).rejects.toMatchObject({
      status: 429,
      body: { error: { code: "too_many_sessions" } },
    });
    await connect(BOB);
    await expect(connect(CAT)).rejects.toMatchObject({
      status: 503,
      body: { error: { code: "overloaded" } },
    });
    first.ws.close();
    await expect
      .poll(() =>
        connect(CAT).then(
          () => "open",
          (error) => error.status,
        ),
      )
      .toBe("open");
  });

  test("queued turns", async () => {
    const { until, open } = gate();
    const respond = () => ({ hold: { at: "start", until } });
    const limits = { max_queued_turns: 3, max_queued_turns_per_user: 2 };
    const { connect } = await setup({ auth, limits, sim: { respond } });
    const [ann, bob] = [await connect(ANN), await connect(BOB)];
    for (const input of "abcd") ann.create({ input });
    expect((await ann.finish()).error.code).toBe("too_many_queued_turns");
    for (const input of "abc") bob.create({ input });
    expect((await bob.finish()).error.code).toBe("overloaded");
    open();
    for (const input of "abc") expect((await ann.finish()).text).toBe(`You said: ${input}`);
  });

  test("history bytes, which a new chain or a close gives back", async () => {
    const limits = { max_history_bytes: "150KB", max_history_bytes_per_user: "100KB" };
    const { connect } = await setup({ auth, limits, sim: { respond: () => "ok" } });
    const [ann, bob] = [await connect(ANN), await connect(BOB)];
    const big = (letter) => letter.repeat(80_000);
    const { id } = await ann.turn({ input: big("a") });
    expect((await ann.turn({ input: big("b"), previous_response_id: id })).error.code).toBe(
      "history_limit_reached",
    );
    expect((await ann.turn({ input: "small", previous_response_id: id })).text).toBe("ok");
    expect((await bob.turn({ input: big("c") })).error.code).toBe("overloaded");
    expect((await ann.turn({ input: big("d") })).text).toBe("ok");
    ann.ws.close();
    await expect.poll(async () => (await bob.turn({ input: big("c") })).text).toBe("ok");
  });

  test("a client that resends its whole history is charged memory for it once", async () => {
    const limits = { max_history_bytes_per_user: "600KB" };
    const { sim, connect } = await setup({ limits, sim: { respond: () => "ok" } });
    const socket = await connect();
    const [input, ids] = [[], []];
    for (let turn = 0; turn < 40; turn++) {
      input.push({ role: "user", content: `${turn}`.padEnd(10_000, "x") });
      const { id, response } = await socket.turn({ input });
      input.push(...response.output);
      ids.push(id);
    }
    // Nothing had to be evicted, though the requests came to 8 MB.
    await socket.turn({ input: "b", previous_response_id: ids[0] });
    expect(sim.requests).toHaveLength(41);
  });
});
