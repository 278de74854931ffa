import { renameSync, writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { MAIN, run, serve } from "../cli/processes.ts";
import { clientOf, ENGINES, gate, PRICE, providerOf, startGateway } from "../support/harness.ts";
import { findProgram, lacks } from "../support/needs.ts";
import { ACME, ADMIN, AUTH, GLOBEX, named, twoServers, withOperator } from "./operator.ts";

const usage = { input_tokens: 100, output_tokens: 0 };
const QUIET = { log: { level: "silent" } };

async function reloadable(config?) {
  const started = await twoServers(config);
  const whole = { ...QUIET, auth: AUTH, prices: { "*": PRICE }, ...started.written };
  return { ...started, reload: (changes?) => started.gateway.reload({ ...whole, ...changes }) };
}

/** A `turnwire serve`. `hangUp` rewrites its file, signals it, and gives what it then says. */
async function served(config) {
  const { child, cwd, url, output } = await serve(config);
  async function hangUp(next) {
    const seen = output.stderr.length;
    writeFileSync(join(cwd, "next"), typeof next === "string" ? next : JSON.stringify(next));
    renameSync(join(cwd, "next"), join(cwd, "turnwire.yaml"));
    child.kill("SIGHUP");
    while (!/eloaded.*\n/s.test(output.stderr.slice(seen)))
      await new Promise((wake) => child.once("output", wake));
    return output.stderr.slice(seen);
  }
  return { hangUp, ...withOperator(clientOf(url)) };
}

test("an open socket meets new providers, aliases, prices, quotas and rights", async () => {
  const { a, b, connect, reload, bills, get } = await reloadable();
  const [kept, revoked] = [await connect({ key: ACME }), await connect({ key: GLOBEX })];
  const { until, open } = gate();
  a.script({ usage, hold: { at: "created", until } });
  b.script({ usage });
  kept.create({ model: "fast", input: "one" });
  await kept.until("response.created");

  await reload({
    providers: { b: providerOf(b) },
    models: { fast: { targets: ["b/m"] } },
    prices: { "b/*": { input: 5, output: 5 } },
    billing: { markup: 2 },
    quotas: [{ name: "one", scope: "user", unit: "turns", limit: 1 }],
    auth: { ...AUTH, api_keys: AUTH.api_keys.filter(({ key }) => key !== GLOBEX) },
  });
  open();
  const { id } = await kept.finish();
  await kept.turn({ model: "fast", input: "two", previous_response_id: id });
  const billed = (await bills({ key: ADMIN })).map((bill) => [bill.provider, bill.cost_nano_usd.total]);
  expect(billed).toEqual([
    ["a", 100_000],
    ["b", 1_000_000],
  ]);
  expect((await kept.turn({ model: "fast", input: "three" })).error.code).toBe("insufficient_quota");
  expect((await get("/v1/quotas", { key: ACME })).body.data).toHaveLength(1);
  expect((await revoked.turn({ input: "hi" })).error.code).toBe("reauthentication_required");
});

test("what a reload leaves unchanged keeps its sockets, its breakers and the admin's changes", async () => {
  const { a, b, connect, reload, admin, ask, stateOf } = await reloadable({
    routing: { breaker_failures: 1, retries: 0 },
  });
  await admin("POST", "/admin/providers", { name: "b", ...providerOf(b) });
  const socket = await connect({ key: ACME });
  const { id } = await socket.turn({ model: "a/m", input: "one" });
  a.script({ error: { status: 500 } });
  await ask("fast");
  await reload({ models: { fast: { targets: ["a/m", "b/m"] } } });
  await socket.turn({ model: "a/m", input: "two", previous_response_id: id });
  expect([a.upgrades, a.requests.at(-1).body.input.length]).toEqual([1, 1]);
  expect([(await stateOf("a")).breakers, await ask("fast")]).toEqual([{ m: "open" }, "B"]);
});

test("a config with any fault is refused whole", async () => {
  const { b, reload, ask, get } = await reloadable();
  const good = {
    providers: { a: providerOf(b) },
    quotas: [{ name: "none", scope: "user", unit: "turns", limit: 0 }],
    auth: { api_keys: [{ key: "an-entirely-new-key" }] },
  };
  for (const [fault, said] of [
    [{ models: { fast: { targets: ["none/m"] } } }, /models.fast.targets\[0\]/],
    [{ providers: { a: providerOf(b, { ca_file: "none.pem" }) } }, /providers.a.ca_file/],
    [{ prices: { "a/m": { input: -1, output: 1 } } }, /prices/],
    [{ auth: undefined }, /auth: a reload cannot remove/],
    [{ providers: {}, models: {} }, /providers: a reload cannot remove/],
  ]) {
    await expect(reload({ ...good, ...fault })).rejects.toThrow(said);
    expect(await ask("fast")).toBe("A");
    expect((await get("/v1/models", { key: "an-entirely-new-key" })).status).toBe(401);
  }
});

test("a reload cannot take away the model of an assistant or a shield, which it does not reload", async () => {
  const { a, b, written, gateway, ask } = await twoServers({
    providers: { a: providerOf(await named("A")), judge: providerOf(await named("J")) },
    assistants: { helper: { model: "fast" } },
    shields: { topic: { type: "question_validity", model: "judge/m", topic: "roses" } },
  });
  const reload = (changes) => gateway.reload({ ...QUIET, ...written, auth: AUTH, ...changes });
  const renamed = { models: { quick: { targets: ["a/m"] } }, assistants: { helper: { model: "quick" } } };
  const providers = { a: providerOf(b), judge: providerOf(a) };
  await expect(reload({ ...renamed, providers })).rejects.toThrow(
    /assistants.helper.model: 'fast' would no longer/,
  );
  await expect(reload({ providers: { a: providers.a } })).rejects.toThrow(/shields.topic.model: 'judge\/m'/);
  expect(await ask("helper")).toBe("A");
  await reload({ providers });
  expect(await ask("helper")).toBe("B");
});

test("a reload can take the demo to real providers behind auth", async () => {
  const { gateway, ask, get } = withOperator(await startGateway());
  await gateway.reload(QUIET);
  expect(await ask("demo/echo")).toMatch(/^You said/);
  await gateway.reload({ ...QUIET, auth: AUTH, providers: { a: providerOf(await named("A")) } });
  expect([await ask("a/m"), (await get("/v1/models")).status]).toEqual(["A", 401]);
});

test("SIGHUP names a bad file's line, and the changes that need a restart", async () => {
  const [a, b] = [await named("A"), await named("B")];
  const { hangUp, ask } = await served({ providers: { p: providerOf(a) } });
  expect(await hangUp(`providers:\n  p:\n    base_url: ${b.url}\n    wieght: 2\n`)).toMatch(
    /stays in force.*turnwire.yaml:4.*weight/s,
  );
  expect(await hangUp("providers: [")).toMatch(/not reloaded/);
  expect(await hangUp("")).toMatch(/not reloaded/);
  expect(await ask("m")).toBe("A");
  expect(
    await hangUp({
      providers: { p: providerOf(b) },
      sessions: { resume_window: "1m" },
      billing: { markup: 2 },
    }),
  ).toBe("Reloaded the config. These changes need a restart: sessions.resume_window.\n");
  expect(await ask("m")).toBe("B");
});

const noTerminal = lacks("script, from util-linux", process.platform === "linux" && findProgram("script"));

test.skipIf(noTerminal)(
  "in a terminal SIGHUP reloads too, but closing the terminal stops the gateway",
  async () => {
    const command = `echo "pid $$."; exec "${process.execPath}" "${MAIN}" serve --port 0`;
    const terminal = run("script", ["-qfc", command, "/dev/null"]);
    const pid = Number(await terminal.printed(/pid (\d+)\./));
    await terminal.printed(/listening on/);
    const runs = () =>
      readFile(`/proc/${pid}/status`, "utf8").then(
        (status) => !/^State:\s+Z/m.test(status),
        () => false,
      );
    onTestFinished(async () => {
      if (await runs()) process.kill(pid, "SIGKILL");
    });
    process.kill(pid, "SIGHUP");
    await terminal.printed(/Reloaded the config/);
    terminal.child.kill("SIGKILL");
    await expect.poll(runs).toBe(false);
  },
);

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
