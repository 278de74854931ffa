import { readFile } from "node:fs/promises";
import { expect, onTestFinished, test } from "vitest";
import { MAIN, run } from "../../cli/processes.ts";
import { gate, PRICE, providerOf, startGateway } from "../../support/harness.ts";
import { findProgram, lacks } from "../../support/needs.ts";
import { ACME, ADMIN, AUTH, GLOBEX, named, twoServers, withOperator } from "./operator.ts";
import { served } from "./served.ts";

const usage = { input_tokens: 100, output_tokens: 0 };
const QUIET = { log: { level: "silent" } };

async function reloadable(config?) {
  const started = await twoServers(config);
  const whole = { ...QUIET, auth: AUTH, prices: { "*": PRICE }, ...started.written };
  return { ...started, reload: (changes?) => started.gateway.reload({ ...whole, ...changes }) };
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
