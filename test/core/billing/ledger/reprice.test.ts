import { join } from "node:path";
import { expect, test } from "vitest";
import { temporaryFolder } from "../../../support/harness.ts";
import { serve } from "../../../support/serve.ts";
import { pricedAt, startBooks, ZOE } from "./corrections.ts";

const quotas = [{ name: "q", scope: "org", unit: "usd", limit: "unlimited" }];

test("it shows the differences, records them only with apply, and adds nothing the second time", async () => {
  const gateway = await startBooks({ quotas, billing: { markup: 2 }, prices: pricedAt(1, "local/*") });
  const [plain, surcharged, refunded] = [
    await gateway.spend(10),
    await gateway.spend(20),
    await gateway.spend(30),
  ];
  await gateway.spend(40, { model: "local/other" });
  await gateway.spend(50, { key: ZOE });
  await gateway.adjust(surcharged, "5");
  await gateway.adjust(refunded, "-0.01");
  // A bill keeps the markup that it had.
  await gateway.reconfigure({ billing: { markup: 7 }, prices: pricedAt(3, "local/*") });

  const filter = { model: "m", org: "acme" };
  const expected = {
    bills: 3,
    changed_bills: 2,
    skipped_bills: 1,
    difference_usd: "1.2",
    data: [
      { bill_id: plain.id, old_price_usd: "0.2", new_price_usd: "0.6", difference_usd: "0.4" },
      { bill_id: surcharged.id, old_price_usd: "0.4", new_price_usd: "1.2", difference_usd: "0.8" },
    ],
    skipped: [{ bill_id: refunded.id, reason: "refunded" }],
    has_more: false,
  };
  expect((await gateway.reprice(filter)).body).toMatchObject({ ...expected, applied: false });
  expect(await gateway.spent()).toEqual({ q: "6.99" });
  expect((await gateway.reprice({ ...filter, apply: true })).body).toMatchObject({
    ...expected,
    applied: true,
  });
  expect((await gateway.reprice({ ...filter, apply: true })).body).toMatchObject({
    data: [],
    difference_usd: "0",
  });
  expect(await gateway.spent()).toEqual({ q: "8.19" });

  // A repricing that lowers a bill is no refund, so a later one still reaches it.
  for (const [cents, spent] of [
    [0.5, "6.69"],
    [1, "6.99"],
  ]) {
    await gateway.reconfigure({ prices: pricedAt(cents, "local/*") });
    await gateway.reprice({ ...filter, apply: true });
    expect(await gateway.spent()).toEqual({ q: spent });
  }
  const { data } = await gateway.read(`/v1/adjustments?bill_id=${plain.id}`);
  expect(data.map(({ kind, amount }) => `${kind} ${amount}`)).toEqual([
    "reprice 0.4",
    "reprice -0.5",
    "reprice 0.1",
  ]);
});

test("racing runs, of the API and of the command, record each difference once", async () => {
  const gateway = await startBooks({ quotas });
  await Promise.all(
    Array.from({ length: 60 }, () => gateway.ask({ key: ZOE, reply: { usage: { input_tokens: 1 } } })),
  );
  await gateway.reconfigure({ prices: pricedAt(2) });
  const viaApi = async () => (await gateway.reprice({ model: "m", apply: true })).body;
  const viaCommand = async () => {
    const { stdout } = await gateway.command([
      "reprice",
      "--from=2020-01-01",
      "--model=m",
      "--apply",
      "--format=jsonl",
    ]);
    return JSON.parse(stdout.trimEnd().split("\n").at(-1));
  };
  // This opens the connections for reports, without which the first run would end before the next began.
  await Promise.all([gateway.reprice(), gateway.reprice(), gateway.reprice()]);
  const runs = await Promise.all([viaCommand(), viaApi(), viaApi(), viaApi()]);
  expect(runs.reduce((sum, run) => sum + run.changed_bills, 0)).toBe(60);
  expect(await gateway.spent(ZOE)).toEqual({ q: "1.2" });
});

test("a bill with no price gets its whole price, even one of zero, and can then be refunded", async () => {
  const gateway = await startBooks({ quotas });
  const bills = [];
  for (const model of ["new", "free", "unknown"])
    bills.push(await gateway.spend(10, { model: `local/${model}` }));
  await gateway.spend(10);
  expect((await gateway.adjust(bills[0], "-0.01")).body.error.message).toContain("above the 0 USD");

  const prices = { ...pricedAt(9), ...pricedAt(2, "local/new"), ...pricedAt(0, "local/free") };
  const args = ["reprice", "--from", "2020-01-01", "--unpriced"];
  expect((await gateway.command(args, { prices })).stdout.split("\n")).toEqual([
    `${bills[0].id}  local/new  no price -> 0.2  (0.2)`,
    `${bills[1].id}  local/free  no price -> 0  (0)`,
    `${bills[2].id}  skipped: a model of it still has no price`,
    "Bills: 3. Changed: 2, by 0.2 USD. Skipped: 1. Nothing is recorded without --apply.",
    "",
  ]);
  await gateway.command([...args, "--apply"], { prices });
  expect((await gateway.command([...args, "--apply"], { prices })).stdout).toContain("Changed: 0");
  expect(await gateway.spent()).toEqual({ q: "0.3" });
  expect((await gateway.adjust(bills[0], "-0.2")).status).toBe(200);
});

test("a bill whose provider reported its cost is skipped", async () => {
  const gateway = await startBooks({ types: { local: "openrouter" }, prices: {} });
  const response = {
    id: "resp_1",
    status: "completed",
    output: [],
    usage: { input_tokens: 5, output_tokens: 5, cost: 0.0042 },
  };
  const raw = ["response.created", "response.completed"].map((type) => JSON.stringify({ type, response }));
  const bill = await gateway.turn({ reply: { raw } });
  await gateway.reconfigure({ prices: pricedAt(1) });
  expect((await gateway.reprice({ model: "m", apply: true })).body).toMatchObject({
    data: [],
    skipped: [{ bill_id: bill.id, reason: "reported_cost" }],
  });
});

test("a request that is too wide, or wrong, is refused", async () => {
  const gateway = await startBooks();
  await gateway.spend(10);
  await gateway.reconfigure({ prices: pricedAt(2) });
  const cases = [
    [{ apply: true }, "apply"],
    [{ apply: true, org: "acme", unpriced: false }, "apply"],
    [{ apply: "no", model: "m" }, "apply"],
    [{ apply: true, model: "m", from: undefined }, "from"],
    [{ apply: true, model: "m", to: "2019-01-01" }, "to"],
    [{ apply: true, model: "m", organisation: "acme" }, null],
  ];
  for (const [fields, param] of cases)
    expect(await gateway.reprice(fields)).toMatchObject({ status: 400, body: { error: { param } } });
  expect((await gateway.command(["reprice", "--from", "2020-01-01", "--apply"])).stderr).toMatch(
    /^--apply: it needs/,
  );
  expect((await gateway.command(["reprice"])).stderr).toMatch(/^--from is needed/);
  expect((await gateway.read("/v1/adjustments")).data).toEqual([]);
});

test("it is refused while the catalogue that the gateway follows cannot be read", async () => {
  const source = await serve(() => 500);
  const gateway = await startBooks({
    billing: { catalogue: { source, fetch: "always", saved_copy: join(temporaryFolder(), "copy.json") } },
  });
  await gateway.spend(10);
  expect(await gateway.reprice({ model: "m", apply: true })).toMatchObject({
    status: 503,
    body: { error: { code: "catalogue_unavailable", message: expect.stringContaining(source) } },
  });
});
