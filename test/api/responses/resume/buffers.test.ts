import { describe, expect, test } from "vitest";
import { ENGINES, setup } from "../../../support/harness.ts";
import { deltasOf, dial } from "./peer.ts";

const BILL = "turnwire:bill";
const KB = 1024;
/** 2 MB of deltas. */
const LONG = Array.from({ length: 500 }, (_, index) => `${index}`.padEnd(4 * KB, "."));
const SMALL_BUFFER = { max_replay_bytes_per_session: "128KB" };

const sizeOf = (frames) => JSON.stringify(frames).length;

/** Starts a long turn, and resolves once the provider has sent it all and the gateway has stopped reading. */
async function stalledTurn({ url, sim }) {
  sim.script({ text: LONG });
  const peer = await dial(url);
  peer.create();
  await peer.until("response.output_text.delta", 10);
  await expect.poll(() => sim.requests.at(-1).deltas).toBeGreaterThan(250);
  // A whole turn on another session gives the gateway every chance to read on.
  const other = await dial(url);
  other.create();
  expect((await other.until(BILL)).bill.status).toBe("completed");
  await peer.sync();
  return peer;
}

describe.each(ENGINES)("the replay buffer on %s", (engine) => {
  test.each([
    ["a session's limit", SMALL_BUFFER, "responses-ws"],
    ["a session's limit", SMALL_BUFFER, "responses"],
    ["the gateway's limit", { max_replay_bytes: "128KB" }, "responses-ws"],
  ])("at %s pauses that session alone, until it acks (%#)", async (_, limits, api) => {
    const peer = await stalledTurn(await setup({ engine, limits, provider: { api } }));
    expect(sizeOf(peer.frames)).toBeLessThan(512 * KB);
    peer.ackEverything();
    expect((await peer.until(BILL)).bill.status).toBe("completed");
    expect(deltasOf(peer.frames).join() === LONG.join()).toBe(true);
  });

  test("is not kept for a stock client, which sends no acks", async () => {
    const { sim, connect } = await setup({ engine, limits: { ...SMALL_BUFFER, max_replay_bytes: "128KB" } });
    sim.script({ text: LONG });
    expect((await (await connect()).turn({ input: "a" })).text).toHaveLength(LONG.join("").length);
  });

  test("that is full when the client drops loses nothing", async () => {
    const gateway = await setup({ engine, limits: SMALL_BUFFER });
    const first = await stalledTurn(gateway);
    await first.drop();
    const second = await first.resume({ received: 0 });
    second.ackEverything();
    await second.until(BILL);
    expect(deltasOf(second.frames).join() === LONG.join()).toBe(true);
    expect(gateway.sim.requests).toHaveLength(2);
  });

  test("that is full does not hold up a cancel", async () => {
    const peer = await stalledTurn(await setup({ engine, limits: SMALL_BUFFER }));
    peer.send({ type: "turnwire:cancel" });
    expect((await peer.until(BILL)).bill.status).toBe("cancelled");
  });

  test("is given back when the window ends, and the paused turn is billed exactly", async () => {
    const limits = { max_replay_bytes: "512KB" };
    const gateway = await setup({ engine, limits, sessions: { resume_window: "1ms" } });
    await (await stalledTurn(gateway)).drop();
    await expect
      .poll(gateway.bills)
      .toMatchObject([{}, { status: "completed", usage: { estimated: false } }]);

    // With no ack, this turn can end only if the shared limit has room again.
    gateway.sim.script({ text: LONG.slice(0, 20), delayMs: 2 });
    const next = await dial(gateway.url);
    next.create();
    expect((await next.until(BILL)).bill.status).toBe("completed");
  });

  test("that is never acknowledged ends the session, and the turn is billed", async () => {
    const sessions = { slow_reader_timeout: "100ms" };
    const { url, sim, bills } = await setup({ engine, limits: SMALL_BUFFER, sessions });
    sim.script({ text: LONG });
    const peer = await dial(url);
    peer.create();
    expect(await peer.closed).toBe(1008);
    await expect.poll(bills).toMatchObject([{ status: "completed" }]);
    expect((await peer.resume()).greeting.resumed).toBe(false);
  });

  test.each(["turnwire:unknown", "turnwire:ack"])(
    "can't be grown by the errors that %s gets",
    async (type) => {
      const limits = { max_replay_bytes_per_session: "16KB", max_event_size: "16KB" };
      const peer = await dial((await setup({ engine, limits, sessions: { slow_reader_timeout: "1h" } })).url);
      for (let sent = 0; sent < 1000; sent++) peer.send({ type });
      expect(await peer.closed).toBe(1008);
      expect(sizeOf(peer.frames)).toBeLessThan(40 * KB);
    },
  );
});
