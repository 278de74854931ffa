import { expect, test } from "vitest";
import { openBeside } from "../../../support/store-beside.ts";
import { ADA, BOB, BOSS, PREPAID, setTime, startBooks, ZOE } from "./corrections.ts";

const PATH = "/admin/quotas/prepaid/statement?org=acme";
const FEBRUARY = "&from=2027-02-01&to=2027-03-01";
const linesOf = ({ data }) => data.map(({ type, amount }) => `${type} ${amount}`);
const totalsOf = ({ opening_balance, credits, charges, adjustments, limit_changes, closing_balance }) =>
  [opening_balance, credits, charges, adjustments, limit_changes, closing_balance].join(" ");

/** Three months of a prepaid balance, and a turn of another org. */
async function threeMonths() {
  setTime("2027-01-05T10:00Z");
  const gateway = await startBooks({ quotas: [PREPAID] });
  const at = (time, action) => setTime(`2027-${time}Z`) ?? action();
  await gateway.credit("10", { id: "invoice-1" });
  await gateway.credit("3", { org: "zenith" });
  const january = await at("01-31T23:59:59.999", () => gateway.spend(100));
  await at("02-01T00:00", () => gateway.spend(200, { key: BOB }));
  await at("02-01T09:00", () => gateway.spend(50));
  await at("02-02T09:00", () => gateway.spend(70, { key: ZOE }));
  await at("02-10T09:00", () => gateway.credit("5", { id: "=invoice-2" }));
  await at("03-01T00:00", () => gateway.spend(25));
  return { gateway, at, january };
}

test("a statement adds up from its opening to its closing balance, for any period, in JSON and CSV", async () => {
  const { gateway, at, january } = await threeMonths();
  await at("03-02T09:00", () => gateway.adjust(january, "-0.4", { id: "ticket" }));
  await at("03-03T09:00", () => gateway.call("PUT", "/admin/quotas/prepaid", { org: "acme", limit: "2" }));

  const february = await gateway.read(PATH + FEBRUARY);
  expect([totalsOf(february), linesOf(february)]).toEqual([
    "9 5 -2.5 0 0 11.5",
    ["charge -2", "charge -0.5", "credit 5"],
  ]);
  expect(totalsOf(await gateway.read(`${PATH}&from=2027-03-01`))).toBe("11.5 0 -0.25 0.4 2 13.65");
  expect(totalsOf(await gateway.read(`${PATH}&to=2027-01-01`))).toBe("0 0 0 0 0 0");
  expect((await gateway.read("/admin/quotas/prepaid?org=acme")).remaining).toBe("13.65");

  const whole = await gateway.read(PATH);
  expect(whole.data.slice(0, 2).map(({ id }) => id)).toEqual(["invoice-1", january.id]);
  const first = await gateway.read(`${PATH}&limit=4`);
  const second = await gateway.read(`${PATH}&limit=4&after=${first.next}`);
  expect([[...first.data, ...second.data], first.has_more, second.has_more]).toEqual([
    whole.data,
    true,
    false,
  ]);

  const { text, headers } = await gateway.call("GET", `${PATH + FEBRUARY}&format=csv`);
  expect(headers.get("content-type")).toBe("text/csv; charset=utf-8");
  expect(text.split("\r\n")).toEqual([
    "at,type,id,amount,balance",
    "2027-02-01T00:00:00.000Z,opening_balance,,,9",
    `2027-02-01T00:00:00.000Z,charge,${february.data[0].id},-2,7`,
    `2027-02-01T09:00:00.000Z,charge,${february.data[1].id},-0.5,6.5`,
    "2027-02-10T09:00:00.000Z,credit,'=invoice-2,5,11.5",
    "2027-03-01T00:00:00.000Z,closing_balance,,,11.5",
    "",
  ]);

  // A limit that the config changes is a line too, so no earlier statement changes.
  await at("03-04T09:00", () => gateway.call("DELETE", "/admin/quotas/prepaid?org=acme"));
  await gateway.reconfigure({ quotas: [{ ...PREPAID, limit: 1 }] });
  await at("03-05T09:00", () => gateway.spend(5));
  expect(totalsOf(await gateway.read(PATH + FEBRUARY))).toBe(totalsOf(february));
  expect(totalsOf(await gateway.read(`${PATH}&from=2027-03-04`))).toBe("13.65 0 -0.05 0 -1 12.6");
});

test("after retention the charges are summed by day, and a period that cuts such a sum is refused", async () => {
  const { gateway } = await threeMonths();
  await gateway.reconfigure({ billing: { retention: "7d" } });
  await expect.poll(gateway.bills).toHaveLength(1);
  const february = await gateway.read(PATH + FEBRUARY);
  expect([totalsOf(february), linesOf(february)]).toEqual([
    "9 5 -2.5 0 0 11.5",
    ["charge_summary -2.5", "credit 5"],
  ]);
  expect(totalsOf(await gateway.read(`${PATH}&from=2027-02-01T09:00:01Z`))).toBe("6.5 5 -0.25 0 0 11.25");
  expect((await gateway.read(`${PATH}&from=2027-02-01T05:00:00Z`)).error).toMatchObject({
    param: "from",
    message: expect.stringContaining("2027-02-01T09:00:00.000Z are past billing.retention"),
  });
});

test("a balance that has no entries gets them from its credits and bills, before retention takes those", async () => {
  const { gateway, january } = await threeMonths();
  await gateway.stop();
  // The store as 0.1.0 would have left it, after its retention had deleted January's bill.
  const run = await openBeside(gateway.store);
  await run(`DELETE FROM bills WHERE id = '${january.id}'`);
  await run("UPDATE bills SET balances = NULL");
  await run("DELETE FROM balance_entries");
  await run("UPDATE quota_balances SET backfilled_to = -1");
  await gateway.reconfigure({ billing: { retention: "7d" } });
  await expect.poll(gateway.bills).toHaveLength(1);

  expect(totalsOf(await gateway.read(PATH + FEBRUARY))).toBe("9 5 -2.5 0 0 11.5");
  expect(totalsOf(await gateway.read(PATH))).toBe("0 15 -3.75 0 0 11.25");
  expect((await gateway.read(`${PATH}&from=2027-01-20`)).error.param).toBe("from");

  // Such a bill does not name its balances, and was not charged to a quota that came later.
  const [march] = await gateway.bills();
  setTime("2027-03-02");
  await gateway.reconfigure({ quotas: [PREPAID, { ...PREPAID, name: "later", limit: 9 }] });
  await gateway.spend(10);
  await gateway.adjust(march, "-0.25");
  expect(await gateway.spent()).toEqual({ prepaid: "3.6", later: "0.1" });
});

test("a bill that a node of 0.1.0 writes during a rolling upgrade gets its line too", async () => {
  const { gateway } = await threeMonths();
  const before = await gateway.read(PATH);
  const run = await openBeside(gateway.store);
  const { id } = before.data.at(-1);
  await run(`UPDATE bills SET balances = NULL WHERE id = '${id}'`);
  await run(`DELETE FROM balance_entries WHERE id = '${id}'`);
  expect(await gateway.read(PATH)).toEqual(before);
});

test("the payer reads its own statement, and one who only shares the balance does not", async () => {
  const quotas = ["org", "user", "key", "global"].map((scope) => ({
    name: scope,
    scope,
    unit: "usd",
    limit: 10,
  }));
  const others = [
    { name: "tokens", scope: "user", unit: "tokens", limit: 10_000_000 },
    { name: "daily", scope: "user", unit: "usd", limit: 10, period: "1d" },
  ];
  const gateway = await startBooks({ quotas: [...quotas, ...others] });
  await gateway.spend(100);
  await gateway.spend(200, { key: BOB });
  const secret = (await gateway.call("POST", "/v1/client_secrets", {}, ADA)).body.value;
  async function closing(key, name, query = "") {
    const { status, body } = await gateway.call(
      "GET",
      `/v1/quotas/${name}/statement${query}`,
      undefined,
      key,
    );
    return status === 200 ? body.closing_balance : status;
  }
  const row = (key) => Promise.all(quotas.map(({ name }) => closing(key, name)));
  expect([await row(ADA), await row(BOSS), await row(secret)]).toEqual([
    [403, "9", "9", 403],
    ["7", "10", "10", 403],
    [403, 403, 403, 403],
  ]);
  expect([await closing(ADA, "tokens"), await closing(ADA, "daily"), await closing(ADA, "none")]).toEqual([
    9_999_900, 400, 404,
  ]);
  for (const query of ["user=bob", "after=x", "from=2027-02-01&to=2027-01-01", "format=csv&limit=5"])
    expect(await closing(ADA, "user", `?${query}`)).toBe(400);
  expect((await gateway.call("GET", "/admin/quotas/org/statement?org=acme", undefined, BOSS)).status).toBe(
    403,
  );
});
