import { describe, expect, onTestFinished, test, vi } from "vitest";
import { keyOf, startBilling } from "../../../support/billing.ts";
import { gate, setup } from "../../../support/harness.ts";
import { startReceiver } from "../delivery/receiver.ts";

const [ADA, ADA_2, BOB, ZOE, PRO] = ["ada", "ada2", "bob", "zoe", "pro"].map(keyOf);
const keys = [
  { key: ADA, org: "acme", user: "ada" },
  { key: ADA_2, org: "acme", user: "ada" },
  { key: BOB, org: "acme", user: "bob" },
  { key: ZOE, org: "zenith", user: "ada" },
  { key: PRO, user: "pat", roles: ["pro", "basic"] },
];
/** Every turn uses 1,000 tokens and costs one dollar, which is also what `TURN` reserves. */
const usage = { input_tokens: 2, output_tokens: 998 };
const prices = { "local/m": { input: 1000, output: 1000 } };
const TURN = { model: "local/m", input: "hi", max_output_tokens: 998 };

const start = (quota, more = {}) =>
  startBilling({
    keys,
    prices,
    sim: { respond: () => ({ usage }) },
    quotas: [{ name: "q", scope: "user", unit: "usd", limit: 2, ...quota }],
    ...more,
  });
const balanceOf = async (gateway, key = ADA) => (await gateway.read("/v1/quotas", key)).data[0];

/** Spends what is left of the quota, and counts the turns. */
async function turnsLeft(gateway, key = ADA) {
  for (let turns = 0; turns < 10; turns++) {
    const { status, body } = await gateway.ask({ ...TURN, key });
    if (status === 200) continue;
    expect([status, body.error.code]).toEqual([429, "insufficient_quota"]);
    return turns;
  }
  return "many";
}

function setTime(time) {
  vi.useFakeTimers({ toFake: ["Date"] });
  vi.setSystemTime(time);
  onTestFinished(() => vi.useRealTimers());
}

describe("an open socket does not outlive its quota", () => {
  const budgets = [
    { unit: "usd", limit: 2 },
    { unit: "tokens", limit: 2000 },
    { unit: "turns", limit: 2 },
  ];

  test.each(budgets)("$unit: the third turn is refused, and told when to come back", async (budget) => {
    setTime("2036-03-10T23:00:00Z");
    const gateway = await start({ ...budget, period: "1d" });
    const socket = await gateway.connect(ADA);
    await socket.turn(TURN);
    await socket.turn(TURN);
    expect((await socket.turn(TURN)).last).toMatchObject({
      type: "error",
      status: 429,
      error: {
        code: "insufficient_quota",
        source: "gateway",
        message: expect.stringContaining("refills at 2036-03-11T00:00:00.000Z"),
      },
    });
    expect((await gateway.ask({ key: ADA })).headers.get("retry-after")).toBe("3600");
    expect(gateway.sim.requests).toHaveLength(2);
    expect(await gateway.bills()).toHaveLength(2);

    vi.setSystemTime("2036-03-11T00:00:00Z");
    expect((await socket.turn(TURN)).last.type).toBe("response.completed");
  });

  test.each(budgets)("$unit: of three sockets at once, one is refused", async (budget) => {
    const { until, open } = gate();
    const gateway = await start(budget, { sim: { respond: () => ({ usage, hold: { at: "end", until } }) } });
    const sockets = await Promise.all([ADA, ADA, ADA_2].map((key) => gateway.connect(key)));
    const turns = sockets.map((socket) => socket.turn(TURN));
    expect((await Promise.race(turns)).error).toMatchObject({ code: "insufficient_quota" });
    expect(await balanceOf(gateway)).toSatisfy((b) => b.reserved === b.limit && Number(b.spent) === 0);
    open();
    const endings = (await Promise.all(turns)).map(({ last }) => last.type).sort();
    expect(endings).toEqual(["error", "response.completed", "response.completed"]);
    expect(await balanceOf(gateway)).toSatisfy((b) => b.spent === b.limit && Number(b.reserved) === 0);
  });
});

test("racing sockets reserve no more than the limit, and overdraw only by what turns use beyond that", async () => {
  const { until, open } = gate();
  const beyond = { ...usage, input_tokens: 102 };
  const respond = () => ({ usage: beyond, hold: { at: "end", until } });
  const gateway = await start({ scope: "global", limit: 4.5 }, { sim: { respond } });
  const sockets = await Promise.all(Array.from({ length: 30 }, (_, n) => gateway.connect(keys[n % 5].key)));
  let refused = 0;
  const turns = sockets.map(async (socket) => {
    if ((await socket.turn(TURN)).error) refused++;
  });
  await expect.poll(() => [refused, gateway.sim.requests.length]).toEqual([25, 5]);
  expect(await balanceOf(gateway)).toMatchObject({ reserved: "4.5", remaining: "0" });
  open();
  await Promise.all(turns);
  expect(await balanceOf(gateway)).toMatchObject({ spent: "5.5", reserved: "0" });
});

test.each([
  ["key", [2, 2, 2, 2, 2]],
  ["user", [2, 0, 2, 2, 2]],
  ["org", [2, 0, 0, 2, 2]],
  ["global", [2, 0, 0, 0, 0]],
])("the scope %s says who shares a balance", async (scope, expected) => {
  const gateway = await start({ scope });
  const found = [];
  for (const { key } of keys) found.push(await turnsLeft(gateway, key));
  expect(found).toEqual(expected);
});

describe.for([
  ["org", { key_id: "k" }],
  ["key", { org: "acme" }],
])("a caller with no %s", ([scope, names]) => {
  const as = (user, named?) => ({ headers: { "x-user": user, ...(named && { "x-gateway-user": named }) } });

  async function withLimit(limit) {
    const client = await setup({
      hooks: { authenticate: ({ headers }) => ({ ...names, user: headers["x-user"] }) },
      auth: { access_rules: [{ role: "*", actions: ["admin"] }] },
      quotas: [{ name: "q", scope, unit: "turns", limit }],
    });
    const ask = async (caller) =>
      (await client.post("/v1/responses", { model: "m", input: "hi" }, caller)).status;
    return { ...client, ask };
  }

  test("has a balance of its own, which the users that it names and its secrets share", async () => {
    const { ask, post } = await withLimit(1);
    const secret = async (terms) => ({
      key: (await post("/v1/client_secrets", terms, as("ada"))).body.value,
    });
    const callers = [
      as("ada"),
      as("ada"),
      as("ada", "new"),
      await secret({}),
      await secret({ user: "v" }),
      as("bob"),
    ];
    const statuses = [];
    for (const caller of callers) statuses.push(await ask(caller));
    expect(statuses).toEqual([200, 429, 429, 429, 429, 200]);
  });

  test("is refused under a limit of 0, until an admin credits it by its user", async () => {
    const { ask, post, get, sim } = await withLimit(0);
    expect([await ask(as("ada")), sim.requests]).toEqual([429, []]);
    const credit = { id: "1", org: names.org, user: "ada", amount: 1 };
    expect((await post("/admin/quotas/q/credits", credit, as("ops"))).body.applied).toBe(true);
    expect([await ask(as("bob")), await ask(as("ada")), await ask(as("ada"))]).toEqual([429, 200, 429]);
    expect((await get("/v1/quotas", as("ada"))).body.data).toMatchObject([
      { scope, realm: "hook", org: names.org ?? null, user: "ada", key_id: null, spent: 1 },
    ]);
  });
});

test("the highest limit of a caller's roles holds, and balances survive a restart", async () => {
  const gateway = await start({ role_limits: { basic: 1, pro: 4 } });
  await gateway.turn({ key: PRO });
  await gateway.turn({ key: ADA });
  await gateway.restart();
  expect([await turnsLeft(gateway, PRO), await turnsLeft(gateway, ADA)]).toEqual([3, 1]);
});

test("every quota must pass, and a refusal by one takes nothing from another", async () => {
  const quotas = [
    { name: "plan", scope: "org", unit: "usd", limit: 100 },
    { name: "few", scope: "user", unit: "turns", limit: 1 },
  ];
  const gateway = await start({}, { quotas });
  expect(await turnsLeft(gateway)).toBe(1);
  expect((await gateway.read("/v1/quotas", ADA)).data).toMatchObject([
    { name: "plan", org: "acme", spent: "1", reserved: "0", remaining: "99", refills_at: null },
    { name: "few", user: "ada", spent: 1, reserved: 0, remaining: 0 },
  ]);
});

test("a provider's failure, and a warm-up that used no tokens, take nothing from a quota", async () => {
  const gateway = await start({ unit: "turns" });
  expect((await gateway.ask({ key: ADA, reply: { error: { status: 400 } } })).status).toBe(400);
  await (await gateway.connect(ADA)).turn({ ...TURN, generate: false });
  expect(await turnsLeft(gateway)).toBe(2);
});

test("a warm-up whose input the provider counts is a turn", async () => {
  const { connect, get } = await setup({ quotas: [{ name: "q", scope: "user", unit: "turns", limit: 2 }] });
  await (await connect()).turn({ input: "hi", generate: false });
  expect((await get("/v1/quotas")).body.data).toMatchObject([{ spent: 1 }]);
});

test("an unpriced model is refused under a limit in USD, and only there", async () => {
  const gateway = await start({ role_limits: { pro: "unlimited" } });
  const { body } = await gateway.ask({ key: ADA, model: "local/unpriced" });
  expect(body.error).toMatchObject({ code: "model_not_priced", param: "model" });
  expect(gateway.sim.requests).toEqual([]);
  expect((await gateway.turn({ key: PRO, model: "local/unpriced" })).cost_nano_usd).toBeNull();
});

describe("periods", () => {
  test("a month turns on its anchor day, or on its last day if it is shorter", async () => {
    setTime("2035-01-31T00:00:00Z");
    const gateway = await start({ period: "1mo", anchor_day: 31 });
    expect(await turnsLeft(gateway)).toBe(2);
    vi.setSystemTime("2035-02-27T23:59:59.999Z");
    expect(await turnsLeft(gateway)).toBe(0);
    vi.setSystemTime("2035-02-28T00:00:00Z");
    expect(await balanceOf(gateway)).toMatchObject({ spent: "0", refills_at: "2035-03-31T00:00:00.000Z" });
    expect(await turnsLeft(gateway)).toBe(2);
  });

  test.each([
    ["reset", 2],
    ["top_up", 7],
  ])("after three idle days, %s leaves %i turns", async (refill, expected) => {
    setTime("2036-03-10T12:00:00Z");
    const gateway = await start({ period: "1d", refill });
    await gateway.turn({ key: ADA });
    vi.setSystemTime("2036-03-13T12:00:00Z");
    expect((await balanceOf(gateway)).remaining).toBe(String(expected));
    expect(await turnsLeft(gateway)).toBe(expected);
  });

  test("a turn that runs over midnight is charged to the new day", async () => {
    setTime("2036-03-10T23:59:59Z");
    const gateway = await start({ period: "1d" });
    await gateway.turn({ key: ADA });
    const { until, open } = gate();
    const running = gateway.turn({ ...TURN, key: ADA, reply: { usage, hold: { at: "end", until } } });
    await expect.poll(() => gateway.sim.requests.length).toBe(2);
    vi.setSystemTime("2036-03-11T00:00:01Z");
    open();
    await running;
    expect(await balanceOf(gateway)).toMatchObject({ spent: "1", reserved: "0", remaining: "1" });
  });
});

describe("an admin", () => {
  const PATH = "/admin/quotas/q";

  test("sets and removes one user's limit, which an open socket feels at once", async () => {
    const gateway = await start({});
    const socket = await gateway.connect(ADA);
    const ada = { org: "acme", user: "ada" };
    expect((await gateway.call("PUT", PATH, { ...ada, limit: 0 })).body).toMatchObject({ own_limit: true });
    expect((await socket.turn(TURN)).error.code).toBe("insufficient_quota");
    expect(await turnsLeft(gateway, ZOE)).toBe(2);

    await gateway.call("DELETE", `${PATH}?org=acme&user=ada`);
    expect((await socket.turn(TURN)).last.type).toBe("response.completed");
    await gateway.call("PUT", PATH, { ...ada, limit: "5" });
    await gateway.restart();
    expect(await turnsLeft(gateway)).toBe(4);
  });

  test("credits an org once for each id, however often it is sent", async () => {
    const gateway = await start({ scope: "org", limit: 0 });
    const credit = (amount) => gateway.call("POST", `${PATH}/credits`, { id: "inv-7", org: "acme", amount });
    const replies = await Promise.all(["3", "3.0", 3, 3].map(credit));
    expect(replies.map(({ body }) => body.applied).sort()).toEqual([false, false, false, true]);
    await gateway.restart();
    expect((await credit("3")).body).toMatchObject({ applied: false, credit: "3" });
    expect((await credit("4")).status).toBe(409);
    expect([await turnsLeft(gateway), await turnsLeft(gateway, ZOE)]).toEqual([3, 0]);
  });

  test("gives credit that is spent last, and carries over", async () => {
    setTime("2036-03-10T12:00:00Z");
    const gateway = await start({ scope: "org", period: "1d" });
    await gateway.call("POST", `${PATH}/credits`, { id: "gift", org: "acme", amount: 3 });
    for (let turn = 0; turn < 3; turn++) await gateway.turn({ key: ADA });
    vi.setSystemTime("2036-03-11T12:00:00Z");
    expect(await turnsLeft(gateway)).toBe(4);
  });

  test("pages through the balances", async () => {
    const gateway = await start({});
    for (const key of [ADA, BOB, ZOE]) await gateway.turn({ key });
    const first = await gateway.read(`${PATH}/balances?limit=2`);
    const rest = await gateway.read(`${PATH}/balances?limit=2&after=${first.next}`);
    expect([first.has_more, rest.has_more]).toEqual([true, false]);
    const names = [...first.data, ...rest.data].map(({ org, user, spent }) => `${org}/${user} ${spent}`);
    expect(names).toEqual(["acme/ada 1", "acme/bob 1", "zenith/ada 1"]);
  });

  test("is told what is wrong with a request, and nobody else gets that far", async () => {
    const gateway = await start({ scope: "org" });
    for (const [body, cause] of [
      [{ limit: 1 }, "'org' is needed"],
      [{ org: "acme", user: "ada", limit: 1 }, "takes no 'user'"],
      [{ org: "acme", limit: -1 }, "'limit'"],
      [{ org: "acme", limit: "$5" }, "'limit'"],
      [{ org: "acme", limit: "0.0000000001" }, "'limit'"],
      [{ org: "acme", limit: 1e30 }, "'limit'"],
    ]) {
      const reply = await gateway.call("PUT", PATH, body);
      expect([reply.status, reply.body.error.message]).toEqual([400, expect.stringContaining(cause)]);
    }
    const raise = { org: "acme", limit: 9 };
    expect((await gateway.call("PUT", "/admin/quotas/other", raise)).status).toBe(404);
    expect((await gateway.call("PUT", PATH, raise, ADA)).status).toBe(403);
    expect(
      (await gateway.call("POST", `${PATH}/credits`, { id: "a", org: "acme", amount: 9 }, ADA)).status,
    ).toBe(403);
    expect(await turnsLeft(gateway)).toBe(2);
  });
});

test("each threshold and the exhaustion are announced once, by the bill that crosses them", async () => {
  const receiver = await startReceiver();
  const webhook = receiver.webhook({ events: ["quota.threshold", "quota.exhausted"] });
  const gateway = await start(
    { scope: "org", limit: 3.5, thresholds: [25, 50] },
    { billing: { webhooks: [webhook] } },
  );
  expect(await turnsLeft(gateway)).toBe(4);
  const bills = await gateway.bills();
  await gateway.delivered();
  const about = { name: "q", org: "acme", limit: "3.5" };
  expect(
    receiver.accepted.map(({ event }) => event).sort((a, b) => a.data.threshold - b.data.threshold),
  ).toMatchObject([
    {
      type: "quota.threshold",
      data: { ...about, threshold: 25, spent: "1", remaining: "2.5", bill_id: bills[0].id },
    },
    { type: "quota.threshold", data: { ...about, threshold: 50, spent: "2", bill_id: bills[1].id } },
    { type: "quota.exhausted", data: { ...about, spent: "4", remaining: "0", bill_id: bills[3].id } },
  ]);
});
