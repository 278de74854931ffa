import { once } from "node:events";
import { describe, expect, test } from "vitest";
import { ENGINES, setup } from "../../support/harness.ts";

/** 50 MB, far more than the buffers of two loopback connections hold. */
const FLOOD = Array.from({ length: 5000 }, (_, index) => `${index} `.padEnd(10_000, "x"));

/** Resolves when the provider has stopped getting deltas out, to how many it has sent. */
async function heldUpAt(sim) {
  const seen = [];
  const isStill = () => seen.unshift(sim.requests[0]?.deltas) > 4 && seen[0] > 0 && seen[0] === seen[4];
  await expect.poll(isStill, { interval: 50 }).toBe(true);
  return seen[0];
}

describe.each(ENGINES)("on %s", (engine) => {
  test.for(["responses-ws", "responses"])("a slow reader pauses only its own %s upstream", async (api) => {
    const { sim, connect } = await setup({ engine, provider: { api } });
    sim.script({ text: FLOOD });
    const slow = await connect({ maxPayload: 0 });
    slow.ws.pause();
    slow.create({ input: "a" });
    expect(await heldUpAt(sim)).toBeLessThan(FLOOD.length * 0.8);
    expect((await (await connect()).turn({ input: "b" })).text).toBe("You said: b");

    slow.ws.resume();
    const deltas = (await slow.until("response.output_text.done")).flatMap((event) => event.delta ?? []);
    expect(deltas.map((delta) => Number.parseInt(delta, 10))).toEqual(FLOOD.map((_, index) => index));
  });

  test("a slow reader is not taken for dead because its pings wait behind its events", async () => {
    const { sim, connect } = await setup({
      engine,
      sessions: { ping_interval: "100ms", ping_timeout: "2s" },
    });
    sim.script({ text: FLOOD });
    const slow = await connect({ maxPayload: 0 });
    slow.ws.pause();
    slow.create({ input: "a" });
    const other = await connect();
    for (let ping = 0; ping < 25; ping++) await once(other.ws, "ping");

    slow.ws.resume();
    expect((await slow.until((event) => event.delta?.startsWith("2000 "))).length).toBeGreaterThan(2000);
  });
});
