import { adjustmentSchema } from "turnwire/protocol";
import { expect, test } from "vitest";
import { startReceiver } from "../delivery/receiver.ts";
import { ADA, BOB, BOSS, PREPAID, setTime, startBooks, ZOE } from "./corrections.ts";

const usd = (name, scope, more) => ({ name, scope, unit: "usd", limit: 100, ...more });

test("a refund leaves its bill alone, and counts in reports on the day that it is made", async () => {
  setTime("2027-01-31T12:00Z");
  const gateway = await startBooks();
  const bill = await gateway.spend(100);
  setTime("2027-02-01T12:00Z");
  const { body } = await gateway.adjust(bill, "-0.25", { id: "ticket 7 – Zoë", reason: "=slow" });
  expect(body).toEqual({ ...adjustmentSchema.parse(body), applied: true });
  expect(body).toMatchObject({
    id: "ticket 7 – Zoë",
    bill_id: bill.id,
    kind: "manual",
    amount: "-0.25",
    amount_nano_usd: -250_000_000,
    created_at: "2027-02-01T12:00:00.000Z",
    org: "acme",
    user: "ada",
    metadata: { customer: "c-1" },
  });
  expect(await gateway.bills()).toEqual([bill]);
  expect((await gateway.read("/v1/usage?group_by=month")).data).toMatchObject([
    { month: "2027-01", cost_usd: "1", adjustments_usd: "0", net_usd: "1" },
    { month: "2027-02", adjustments_usd: "-0.25", net_usd: "-0.25" },
  ]);
  const { text } = await gateway.call("GET", "/v1/adjustments?format=csv");
  expect(text).toMatch(/^id,created_at,bill_id,.*,reason,amount_usd\r\nticket 7 – Zoë,.*,'=slow,-0\.25\r\n$/);
});

test("it moves the balances that its bill was charged to, and a periodic one only in the bill's period", async () => {
  setTime("2027-01-10T12:00Z");
  const quotas = [
    usd("org", "org"),
    usd("key", "key"),
    usd("day", "user", { period: "1d" }),
    usd("month", "global", { period: "1mo" }),
    { name: "tokens", scope: "user", unit: "tokens", limit: 10_000_000 },
  ];
  const gateway = await startBooks({ quotas });
  const secret = (await gateway.call("POST", "/v1/client_secrets", { max_usd: 5 }, ADA)).body.value;
  const bill = await gateway.spend(100, { key: secret });
  await gateway.spend(7, { key: ZOE });
  await gateway.adjust(bill, "-0.1");
  expect(await gateway.spent(secret)).toEqual({
    org: "0.9",
    key: "0.9",
    day: "0.9",
    month: "0.97",
    tokens: 100,
    max_usd: "0.9",
  });

  setTime("2027-01-11T12:00Z");
  await gateway.reconfigure({ quotas: [...quotas, usd("later", "org")] });
  await gateway.spend(50);
  await gateway.adjust(bill, "-0.2");
  expect(await gateway.spent()).toEqual({
    org: "1.2",
    key: "1.2",
    day: "0.5",
    month: "1.27",
    tokens: 150,
    later: "0.5",
  });
  expect(await gateway.spent(ZOE)).toMatchObject({ org: "0.07", key: "0.07" });
});

test("a quota on the shared keys gets their share of a refund, and one on orgs' keys none", async () => {
  const gateway = await startBooks({
    store: { encryption_key: "only-for-this-test-0123456789abcdef" },
    billing: { org_key_share: 0.1 },
    quotas: [
      usd("all", "org"),
      usd("shared", "org", { provider_keys: "shared" }),
      usd("own", "org", { provider_keys: "org" }),
    ],
  });
  const onShared = await gateway.spend(100);
  await gateway.call("PUT", "/admin/orgs/acme/provider_keys/local", { api_key: "the-key-of-acme" });
  const onOwn = await gateway.spend(200);
  expect(await gateway.spent()).toEqual({ all: "1.2", shared: "1", own: "2" });
  await gateway.adjust(onShared, "-0.5");
  await gateway.adjust(onOwn, "-0.2");
  expect(await gateway.spent()).toEqual({ all: "0.5", shared: "0.5", own: "2" });
});

test("bad input names its cause, and changes nothing", async () => {
  const gateway = await startBooks({ quotas: [usd("q", "org")] });
  const [bill, other] = [await gateway.spend(100), await gateway.spend(100)];
  await gateway.adjust(bill, "-0.75", { id: "first" });
  const cases = [
    [{ bill_id: "turn_unknown" }, 404, "bill_id", "No bill"],
    [{ amount: "-0.250000001" }, 400, "amount", "above the 0.25 USD that this bill has charged"],
    [{ id: "first" }, 409, "id", "adjustment of -0.75 USD"],
    [{ id: "first", amount: "-0.75", bill_id: other.id }, 409, "id", bill.id],
    ...["0", "1e-3", "0,25", "$1", "0.0000000001", "1000000.01", "", null].map((amount) => [
      { amount },
      400,
      "amount",
      "USD",
    ]),
    [{ reason: " " }, 400, "reason", "reason"],
    [{ id: undefined }, 400, "id", "Missing"],
    [{ currency: "EUR" }, 400, null, "currency"],
  ];
  for (const [fields, ...expected] of cases) {
    const { status, body } = await gateway.adjust(bill, "-0.1", fields);
    expect([status, body.error.param, body.error.message]).toEqual([
      expected[0],
      expected[1],
      expect.stringContaining(expected[2]),
    ]);
  }
  const request = { id: "mine", bill_id: other.id, amount: "-1", reason: "Please" };
  expect((await gateway.call("POST", "/admin/adjustments", request, BOSS)).status).toBe(403);
  expect((await gateway.read("/v1/adjustments")).data).toMatchObject([{ id: "first" }]);
  expect(await gateway.spent()).toEqual({ q: "1.25" });
});

test("racing repeats apply once, and racing refunds never pass what was charged", async () => {
  const gateway = await startBooks({ quotas: [usd("q", "org")] });
  const [first, second] = [await gateway.spend(100), await gateway.spend(100)];
  const race = (send) => Promise.all(Array.from({ length: 12 }, send));
  const repeats = await race(() => gateway.adjust(first, "-1.00", { id: "same" }));
  expect(repeats.map(({ body }) => body.applied).sort()).toEqual([...Array(11).fill(false), true]);
  expect(new Set(repeats.map(({ body }) => body.event_id)).size).toBe(1);
  const refunds = await race(() => gateway.adjust(second, "-0.3"));
  expect(refunds.map(({ status }) => status).sort()).toEqual([200, 200, 200, ...Array(9).fill(400)]);
  expect(await gateway.spent()).toEqual({ q: "0.1" });
});

test("each reader lists the adjustments of the bills that it may read", async () => {
  const gateway = await startBooks();
  const bills = {};
  for (const [id, key] of Object.entries({ ada: ADA, bob: BOB, zoe: ZOE })) {
    bills[id] = await gateway.spend(10, { key });
    await gateway.adjust(bills[id], "-0.01", { id });
  }
  const ids = async (query, key?) =>
    (await gateway.read(`/v1/adjustments?${query}`, key)).data.map(({ id }) => id);
  const secret = async (body) =>
    (await gateway.call("POST", "/v1/client_secrets", { user: "ada", ...body }, ADA)).body.value;
  expect([await ids("", ADA), await ids("", BOSS), await ids(""), await ids("org=zenith", BOSS)]).toEqual([
    ["ada"],
    ["ada", "bob"],
    ["ada", "bob", "zoe"],
    [],
  ]);
  expect(
    (await gateway.read("/v1/adjustments", await secret({}))).data.map(({ metadata }) => metadata),
  ).toEqual([{}]);
  expect(await ids("", await secret({ hide_costs: true }))).toEqual([]);
  expect(await ids("order=desc&after=zoe&limit=1")).toEqual(["bob"]);
  expect(await ids(`bill_id=${bills.zoe.id}&kind=manual&model=m&from=2020-01-01`)).toEqual(["zoe"]);
  expect([await ids("kind=reprice"), await ids("to=2020-01-01")]).toEqual([[], []]);
  expect((await gateway.call("GET", "/v1/adjustments?after=zoe", undefined, ADA)).status).toBe(404);
});

test("every webhook that takes bills gets their adjustments, also those of a command while the gateway is down", async () => {
  const receivers = await Promise.all([startReceiver(), startReceiver(), startReceiver(), startReceiver()]);
  const events = [undefined, ["turn.billed"], ["bill.adjusted"], ["quota.exhausted"]];
  const webhooks = receivers.map((receiver, index) => receiver.webhook({ events: events[index] }));
  const gateway = await startBooks({ billing: { webhooks }, quotas: [usd("q", "org", { limit: 2 })] });
  const bill = await gateway.spend(100);
  await gateway.stop();
  const flags = ["--id", bill.id, "--reason", "Support", "--amount"];
  expect((await gateway.command(["adjust", bill.id, ...flags, "-1.5"])).stderr).toContain("above the 1 USD");
  expect((await gateway.command(["adjust", bill.id, ...flags, "x"])).stderr).toMatch(/^--amount: expected/);
  const { applied, ...adjustment } = JSON.parse(
    (await gateway.command(["adjust", bill.id, ...flags, "1.5"])).stdout,
  );
  expect([applied, JSON.parse((await gateway.command(["adjustments"])).stdout)]).toEqual([true, adjustment]);

  await gateway.restart();
  await gateway.delivered();
  expect(receivers.map(({ accepted }) => accepted.map(({ event }) => event.type).sort())).toEqual([
    ["bill.adjusted", "turn.billed"],
    ["bill.adjusted", "turn.billed"],
    ["bill.adjusted"],
    ["quota.exhausted"],
  ]);
  expect(receivers[2].accepted).toMatchObject([{ id: adjustment.event_id, event: { data: adjustment } }]);
});

test("a program with only onBill is told of the adjustments that it misses, and gets them once it has onAdjustment", async () => {
  const seen = [];
  const onBill = (bill) => seen.push(bill.id);
  const gateway = await startBooks({ hooks: { onBill } });
  const bill = await gateway.spend(100);
  await gateway.adjust(bill, "-1", { id: "refund" });
  await expect
    .poll(async () => (await gateway.read("/admin/deliveries/onBill/failures")).data)
    .toMatchObject([{ type: "bill.adjusted", error: expect.stringContaining("no onAdjustment hook") }]);
  await gateway.reconfigure({
    hooks: { onBill, onAdjustment: ({ id, amount }) => seen.push(`${id} ${amount}`) },
  });
  await gateway.delivered();
  expect(seen).toEqual([bill.id, "refund -1"]);
});

test("retention keeps a bill for as long as its adjustments", async () => {
  setTime("2027-01-01");
  const gateway = await startBooks({ billing: { retention: "10d" } });
  const [adjusted] = [await gateway.spend(100), await gateway.spend(100)];
  setTime("2027-01-08");
  await gateway.adjust(adjusted, "-1");
  setTime("2027-01-12");
  await gateway.restart();
  await expect.poll(gateway.bills).toEqual([adjusted]);
  expect((await gateway.read("/v1/usage?from=2027-01-02")).total.adjustments_usd).toBe("-1");
  setTime("2027-01-19");
  await gateway.restart();
  await expect.poll(gateway.bills).toEqual([]);
  expect((await gateway.read("/v1/adjustments")).data).toEqual([]);
});

test("a refund lets a spent balance serve again", async () => {
  const gateway = await startBooks({ quotas: [PREPAID] });
  await gateway.credit("1");
  const bill = await gateway.spend(100);
  expect((await gateway.ask({ key: ADA })).status).toBe(429);
  await gateway.adjust(bill, "-1");
  expect((await gateway.ask({ key: ADA })).status).toBe(200);
});
