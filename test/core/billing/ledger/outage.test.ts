import { execFileSync } from "node:child_process";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect, test } from "vitest";
import { serve } from "../../../cli/processes.ts";
import { startBilling } from "../../../support/billing.ts";
import { clientOf, gate, temporaryFolder } from "../../../support/harness.ts";
import { findProgram, lacks } from "../../../support/needs.ts";
import { breakTable } from "../../../support/store-beside.ts";

const TURN = { model: "local/m", input: "hi" };
const usage = { input_tokens: 1000, output_tokens: 10 };
const UNAVAILABLE = { status: 503, error: { code: "ledger_unavailable" } };
const quotas = [{ name: "q", scope: "user", unit: "tokens", limit: 1_000_000 }];

const readiness = async (gateway) => (await gateway.call("GET", "/readyz")).status;

async function startHeldTurn(gateway, fields?) {
  const { until, open } = gate();
  gateway.sim.script({ usage, hold: { at: "end", until } });
  const socket = await gateway.connect();
  socket.create({ ...TURN, ...fields });
  await socket.until("response.output_text.delta");
  return { socket, open };
}

test("while entries cannot be written, turns get 503 and reach no provider", async () => {
  const gateway = await startBilling({ quotas });
  const socket = await gateway.connect();
  const mend = await breakTable(gateway, "open_turns");
  expect((await socket.turn(TURN)).last).toMatchObject(UNAVAILABLE);
  const { status, headers } = await gateway.ask();
  expect([status, headers.get("retry-after")]).toEqual([503, "1"]);
  expect(await readiness(gateway)).toBe(503);
  expect(gateway.sim.requests).toEqual([]);

  await mend();
  await expect.poll(() => readiness(gateway)).toBe(200);
  expect((await socket.turn(TURN)).last.type).toBe("response.completed");
  expect(await gateway.bills()).toHaveLength(1);
  expect((await gateway.read("/v1/quotas")).data).toMatchObject([{ reserved: 0 }]);
});

test("a last event waits for its bill, through a short outage", async () => {
  const gateway = await startBilling({ billing: { settle_timeout: "1h" } });
  const { socket, open } = await startHeldTurn(gateway);
  const mend = await breakTable(gateway, "bills");
  open();
  await expect.poll(() => readiness(gateway)).toBe(503);
  expect((await gateway.ask()).status).toBe(503);
  expect(socket.events.map(({ type }) => type)).not.toContain("response.completed");

  await mend();
  expect((await socket.finish()).last.type).toBe("response.completed");
  expect(await gateway.bills()).toMatchObject([{ usage }]);
});

test("after a long outage the client has had 503, and the exact bill is still written and delivered", async () => {
  const delivered = [];
  const hooks = { onBill: (bill) => delivered.push(bill) };
  const gateway = await startBilling({ quotas, hooks, billing: { settle_timeout: "5s" } });
  const { socket, open } = await startHeldTurn(gateway);
  const mend = await breakTable(gateway, "bills");
  open();
  expect((await socket.finish()).last).toMatchObject(UNAVAILABLE);

  await mend();
  await expect.poll(() => delivered).toMatchObject([{ status: "completed", usage }]);
  expect((await gateway.read("/v1/quotas")).data).toMatchObject([{ spent: 1010, reserved: 0 }]);
});

test("a response waits to be saved through a short outage, and joins its conversation once", async () => {
  const gateway = await startBilling({ billing: { settle_timeout: "1h" } });
  const conversation = (await gateway.call("POST", "/v1/conversations", {})).body.id;
  const { socket, open } = await startHeldTurn(gateway, { conversation, store: true });
  const mend = await breakTable(gateway, "responses");
  open();
  await expect.poll(() => gateway.bills()).toHaveLength(1);
  await mend();

  const { response } = await socket.finish();
  expect(await gateway.read(`/v1/responses/${response.id}`)).toMatchObject({ status: "completed" });
  expect((await gateway.read(`/v1/conversations/${conversation}/items`)).data).toHaveLength(2);
});

test("a response that cannot be saved is billed, and its client is not told that it completed", async () => {
  const gateway = await startBilling({ billing: { settle_timeout: "5s" } });
  const { socket, open } = await startHeldTurn(gateway, { store: true });
  await breakTable(gateway, "responses");
  open();
  expect((await socket.finish()).last).toMatchObject({ status: 503, error: { code: "store_unavailable" } });
  expect(await gateway.bills()).toMatchObject([{ status: "completed", usage }]);
});

test("a bill that could not be written before the gateway stopped is orphaned by the next one", async () => {
  const gateway = await startBilling({ quotas, billing: { settle_timeout: "5s" } });
  const { open } = await startHeldTurn(gateway);
  const mend = await breakTable(gateway, "bills");
  open();
  await gateway.stop();
  await mend();
  await gateway.restart();
  await expect
    .poll(() => gateway.bills())
    .toMatchObject([{ status: "orphaned", usage: { estimated: true } }]);
  expect((await gateway.read("/v1/quotas")).data).toMatchObject([{ reserved: 0 }]);
});

test("a SQLite file that another program has locked refuses turns, and can still be read", async () => {
  const file = join(temporaryFolder(), "turnwire.db");
  const gateway = await startBilling({ store: { url: `sqlite:${file}` } });
  await gateway.turn();
  const other = new Sqlite(file).exec("BEGIN IMMEDIATE");
  expect((await gateway.ask()).body.error.code).toBe("ledger_unavailable");
  expect(await gateway.bills()).toHaveLength(1);
  other.close();
  await expect.poll(async () => (await gateway.ask()).status).toBe(200);
});

const prlimit = findProgram("prlimit");

test.skipIf(lacks("prlimit", prlimit))(
  "a disk that takes no more refuses turns until it has room",
  async () => {
    const { child, url } = await serve({ log: { level: "silent" } });
    const { post, bills } = clientOf(url);
    const ask = () => post("/v1/responses", { model: "demo/echo", input: "hi" });
    const limitFiles = (bytes) => execFileSync(prlimit, [`--pid=${child.pid}`, `--fsize=${bytes}:`]);
    const before = await ask();
    limitFiles(1);
    for (const { status, body } of await Promise.all([ask(), ask(), ask()]))
      expect({ status, ...body }).toMatchObject(UNAVAILABLE);
    limitFiles("unlimited");
    const after = await ask();
    expect((await bills()).map((bill) => bill.response_id)).toEqual([before.body.id, after.body.id]);
  },
);
