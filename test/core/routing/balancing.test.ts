import { expect, test } from "vitest";
import { gate, providerOf } from "../../support/harness.ts";
import { ACME, named, operated } from "./operator.ts";

async function pool(alias, weights = {}) {
  const sims = { A: await named("A"), B: await named("B"), C: await named("C") };
  const providers = Object.fromEntries(
    Object.entries(sims).map(([name, sim]) => [name, providerOf(sim, { weight: weights[name] })]),
  );
  const config = { providers, models: { pool: { targets: ["A/m", "B/m", "C/m"], ...alias } } };
  return { sims, config, ...(await operated(config)) };
}

test("weights share out turns, a target's own outranks its provider's, and zero is a last resort", async () => {
  const targets = [{ target: "A/m", weight: 3 }, "B/m", "C/m"];
  const { sims, tally, ask, admin } = await pool({ strategy: "round_robin", targets }, { A: 9, C: 0 });
  expect(await tally("pool", 8)).toEqual({ A: 6, B: 2 });
  for (const sim of [sims.A, sims.B]) sim.script({ error: { status: 500 } });
  expect(await ask("pool")).toBe("C");
  await admin("PATCH", "/admin/providers/C", { weight: 2 });
  expect(await tally("pool", 12)).toEqual({ A: 6, B: 2, C: 4 });
});

test("least_load fills targets in proportion to their weights", async () => {
  const { sims, connect } = await pool({ strategy: "least_load" }, { A: 4, B: 2 });
  const socket = await connect({ key: ACME });
  for (const sim of Object.values(sims)) sim.script(...Array(14).fill({ stall: "created" }));
  for (let lane = 0; lane < 14; lane++) {
    socket.create({ model: "pool", input: "hi", stream_id: `s${lane}` });
    await socket.until("response.created", `s${lane}`);
  }
  expect(Object.values(sims).map(({ requests }) => requests.length)).toEqual([8, 4, 2]);
});

test("a routing key keeps its target in every gateway, and only a removed target's keys move", async () => {
  const gateway = await pool({ strategy: "consistent_hash" }, { A: 2 });
  const keys = Array.from({ length: 120 }, (_, index) => `tenant-${index}`);
  const homes = ({ ask }) =>
    Promise.all(keys.map((key) => ask("pool", { headers: { "x-routing-key": key } })));
  const before = await homes(gateway);
  const share = (name) => before.filter((home) => home === name).length / keys.length;
  expect([share("A"), share("B"), share("C")]).toEqual(
    [0.5, 0.25, 0.25].map((fair) => expect.closeTo(fair, 0.7)),
  );
  expect(
    await Promise.all(keys.slice(0, 10).map((key) => gateway.ask("pool", { prompt_cache_key: key }))),
  ).toEqual(before.slice(0, 10));

  const other = await operated(gateway.config);
  await other.admin("DELETE", "/admin/providers/B");
  expect(await homes(other)).toEqual(
    before.map((home) => (home === "B" ? expect.stringMatching(/A|C/) : home)),
  );
});

test("prompts with one prefix share a target, in any format and however the conversation grows", async () => {
  const { ask, post } = await pool({ strategy: "prefix_hash", prefix_length: 40 });
  const homes = new Set();
  for (let topic = 0; topic < 8; topic++) {
    const instructions = `You are assistant number ${topic}, and you answer briefly.`;
    const home = await ask("pool", { instructions, input: "one question" });
    expect(await ask("pool", { instructions, input: "another" })).toBe(home);
    const messages = [
      { role: "system", content: instructions },
      { role: "user", content: "a third" },
    ];
    const chat = await post("/v1/chat/completions", { model: "pool", messages }, { key: ACME });
    expect(chat.body.choices[0].message.content).toBe(home);
    homes.add(home);

    const opening = { role: "user", content: [{ type: "input_text", text: `Topic ${topic}` }] };
    const grown = [opening, { role: "assistant", content: "Yes?" }, { role: "user", content: "More" }];
    expect(await ask("pool", { input: grown })).toBe(await ask("pool", { input: `Topic ${topic}` }));
  }
  expect(homes.size).toBeGreaterThan(1);
});

test("a popular prefix spills over once its target is overloaded", async () => {
  const { sims, ask } = await pool({ strategy: "prefix_hash" });
  const home = await ask("pool");
  const { until, open } = gate();
  sims[home].script(...Array(8).fill({ text: home, hold: { at: "created", until } }));
  const held = Array.from({ length: 8 }, () => ask("pool"));
  await expect.poll(() => sims[home].requests.length).toBe(9);
  expect(await ask("pool")).not.toBe(home);
  open();
  await Promise.all(held);
  expect(await ask("pool")).toBe(home);
});
