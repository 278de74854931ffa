import { describe, expect, onTestFinished, test } from "vitest";
import { gate, lastingStore, setup } from "../support/harness.ts";
import { findProgram, lacks } from "../support/needs.ts";
import { startRedis } from "../support/servers.ts";
import { openBeside } from "../support/store-beside.ts";

const ask = (node) => node.post("/v1/responses", { model: "m", input: "hi" });

describe("a fleet's rate limits", () => {
  test("hold across its nodes with no Redis", async () => {
    const store = await lastingStore();
    const config = { store, rate_limits: { concurrent_turns: 1, turns_per_minute: 3 } };
    const [a, b] = await Promise.all([setup(config), setup(config)]);
    const { until, open } = gate();
    a.sim.script({ hold: { at: "end", until } });
    const running = ask(a);
    await expect.poll(() => a.sim.requests.length).toBe(1);
    expect((await ask(b)).body.error.message).toMatch(/running at once/);
    open();
    await running;

    await expect.poll(async () => (await ask(b)).status).toBe(200);
    expect((await ask(b)).status).toBe(200);
    await expect.poll(async () => (await ask(a)).body.error.message).toMatch(/3 a minute/);
    expect(Number((await ask(a)).headers.get("retry-after"))).toSatisfy((wait) => wait > 0 && wait <= 60);

    const run = await openBeside(store);
    await run("UPDATE counted_turns SET counts_until = counts_until - 60000");
    expect((await ask(a)).status).toBe(200);
    expect((await run("SELECT id FROM counted_turns")).results[0].rows).toHaveLength(1);
  });

  test.skipIf(lacks("Redis", findProgram("redis-server")))(
    "are its own in a Redis that another shares",
    async () => {
      const redis = await startRedis();
      onTestFinished(() => redis.close());
      const [ours, theirs] = await Promise.all([lastingStore(), lastingStore()]);
      const start = (store) =>
        setup({ store, cluster: { redis_url: redis.url }, rate_limits: { turns_per_minute: 1 } });
      const statuses = [];
      for (const node of await Promise.all([ours, theirs, ours].map(start)))
        statuses.push((await ask(node)).status);
      expect(statuses).toEqual([200, 200, 429]);
    },
  );
});
