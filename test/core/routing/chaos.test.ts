import { describe, expect, test } from "vitest";
import { ENGINES, providerOf } from "../../support/harness.ts";
import { ACME, ADMIN, AUTH, named } from "./operator.ts";
import { served } from "./served.ts";

const usage = { input_tokens: 100, output_tokens: 0 };
const QUIET = { log: { level: "silent" } };

describe.each(ENGINES)("under load on %s", (engine) => {
  test("100 replacements and 100 reloads fail no turn, drop no socket and lose no history", async () => {
    const respond = ({ context }) => ({ text: ["items ", `${context.length}`], delayMs: 2, usage });
    const sims = [await named("A", { respond }), await named("B", { respond })];
    const apis = ["responses-ws", "responses", "chat"];
    const configAt = (round) => ({
      ...QUIET,
      server: { engine },
      // With no second attempt, any moment in which a target is broken fails a turn.
      routing: { retries: 0 },
      providers: { filed: providerOf(sims[round % 2], { api: apis[round % 3], api_key: `key-${round}` }) },
      models: { reloaded: { targets: [`filed/m${round}`] } },
      prices: { "*": { input: round + 1, output: 1 } },
      quotas: [{ name: "all", scope: "global", unit: "turns", limit: 1_000_000 + round }],
      auth: { ...AUTH, api_keys: [...AUTH.api_keys, { key: `a-passing-key-number-${round}` }] },
    });
    const { hangUp, admin, connect, post, bills, get } = await served(configAt(0));
    const workerAt = (round) =>
      providerOf(sims[round % 2], { api: apis[round % 3], aliases: { replaced: "m" } });
    await admin("POST", "/admin/providers", { name: "worker", ...workerAt(0) });

    const failures = [];
    let turns = 0;
    let loaded = true;
    async function converse(model) {
      const socket = await connect({ key: ACME });
      for (let depth = 0, id = ""; loaded; depth = (depth + 1) % 5) {
        const turn = await socket.turn({
          model,
          input: "hi",
          previous_response_id: depth > 0 ? id : undefined,
        });
        if (turn.last.type !== "response.completed" || turn.text !== `items ${2 * depth + 1}`)
          failures.push(turn.last);
        id = turn.id;
        turns++;
      }
    }
    async function stream(model) {
      for (; loaded; turns++) {
        const { events, text } = await post(
          "/v1/responses",
          { model, input: "hi", stream: true },
          { key: ACME },
        );
        if (events.at(-1)?.type !== "response.completed") failures.push(text);
      }
    }
    const load = Promise.all(
      ["reloaded", "replaced"].flatMap((model) => [
        converse(model),
        converse(model),
        converse(model),
        stream(model),
      ]),
    );

    for (let round = 1; round <= 100; round++) {
      const before = turns;
      const [put, said] = await Promise.all([
        admin("PUT", "/admin/providers/worker", workerAt(round)),
        hangUp(configAt(round)),
      ]);
      expect([put.status, said]).toEqual([200, "Reloaded the config.\n"]);
      await expect.poll(() => turns, { interval: 2 }).toBeGreaterThan(before + 3);
    }
    loaded = false;
    await load;

    expect(failures).toEqual([]);
    const billed = await bills({ key: ADMIN });
    expect(billed.filter(({ status }) => status === "completed")).toHaveLength(turns);
    expect(sims.flatMap(({ requests }) => requests).map(({ outcome }) => outcome)).toEqual(
      Array(turns).fill("completed"),
    );
    expect((await get("/v1/quotas", { key: ACME })).body.data[0]).toMatchObject({
      spent: turns,
      reserved: 0,
    });
    // Each model name belongs to one round, and so to one price.
    const filed = billed.filter(({ provider }) => provider === "filed");
    expect(
      filed.filter(
        ({ model, cost_nano_usd }) => cost_nano_usd.total !== (Number(model.slice(1)) + 1) * 100_000,
      ),
    ).toEqual([]);
    expect(new Set(filed.map(({ model }) => model)).size).toBeGreaterThan(25);
    const { data } = (await admin("GET", "/admin/providers")).body;
    expect(data.map(({ state }) => state.draining_versions)).toEqual([0, 0]);
    await expect.poll(() => sims[0].openSockets + sims[1].openSockets).toBeLessThanOrEqual(6);
  }, 180_000);
});
