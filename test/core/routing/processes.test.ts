// What several processes rely on. One SQLite file serves one gateway, so these reach below the public surface.
import { expect, onTestFinished, test } from "vitest";
import { Instruments, renderMetrics } from "../../../dist/src/core/telemetry/metrics/instruments.js";
import { openProviders } from "../../../dist/src/gateway/providers.js";
import { settingsOf } from "../../../dist/src/gateway/settings.js";
import { openDatabase } from "../../../dist/src/store/open.js";
import { createLogger } from "../../../dist/src/support/logger.js";
import { lastingStore, simulator } from "../../support/harness.ts";

async function nodeOn(store) {
  const settings = settingsOf({ store: { ...store, encryption_key: "k".repeat(32) } });
  const log = createLogger({ level: "silent" });
  const database = await openDatabase(settings.config.store, log, { owner: false });
  onTestFinished(() => database.close());
  const { journal, router, routes, close } = await openProviders(settings, database, {}, log);
  onTestFinished(close);
  const call = (method, path, body, params?) =>
    routes
      .find((route) => route.method === method && route.path === `/admin/providers${path}`)
      .handle({
        json: async () => body,
        params,
        caller: { identity: { user: "ops" } },
        reply: { send() {} },
      });
  const weights = () =>
    Object.fromEntries([...router.members].map(([name, { config }]) => [name, config.weight]));
  return { journal, call, weights };
}

test("nodes that race agree on one registry, and one that missed every change catches up", async () => {
  const [store, { url: base_url }] = [await lastingStore(), await simulator()];
  const [one, two, asleep] = [await nodeOn(store), await nodeOn(store), await nodeOn(store)];
  const names = ["a", "b", "c", "d", "e", "f"];
  const outcomes = await Promise.allSettled(
    names.flatMap((name) =>
      [one, two].map((node, weight) => node.call("POST", "", { name, base_url, weight })),
    ),
  );
  expect(outcomes.flatMap(({ reason }) => reason?.status ?? [])).toEqual(names.map(() => 409));
  await two.call("DELETE", "/:name", {}, { name: "a" });
  await one.call("PATCH", "/:name", { weight: 7 }, { name: "b" });
  expect(asleep.weights()).toEqual({});

  for (const node of [two, asleep]) await node.journal.catchUp();
  expect(Object.keys(one.weights())).toEqual(names.slice(1));
  for (const node of [two, asleep, await nodeOn(store)])
    expect(node.weights()).toEqual({ ...one.weights(), b: 7 });
});

test("workers' metrics add up, but for those that all read from one store", async () => {
  const snapshots = [1, 2].map((value) => {
    const instruments = new Instruments();
    instruments.counter({ name: "turns_total", help: "-" })({}, value);
    instruments.histogram({ name: "wait", help: "-" }, [1])({}, value);
    instruments.gauge({ name: "backlog", help: "-", aggregator: "max" }, () => [[{}, 5]]);
    return instruments.snapshot();
  });
  const text = await renderMetrics(JSON.parse(JSON.stringify(await Promise.all(snapshots))));
  expect(text.split("\n")).toEqual(
    expect.arrayContaining([
      "turns_total 3",
      'wait_bucket{le="1"} 1',
      'wait_bucket{le="+Inf"} 2',
      "wait_sum 3",
      "backlog 5",
    ]),
  );
});
