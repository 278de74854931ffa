// A seeded story of turns, failovers, crashes, credits, refunds and repricings, and the audit of its books.
import { EventEmitter } from "node:events";
import { parse } from "csv-parse/sync";
import fc from "fast-check";
import { expect } from "vitest";
import { ADMIN, authWith, keyOf } from "../../../support/billing.ts";
import { clientOf, providerOf, simulator } from "../../../support/harness.ts";
import { startReceiver } from "../delivery/receiver.ts";

/** `pat` has no org and no limit, and so may use a model that has no price. */
const PAYERS = [
  { user: "ada", org: "acme" },
  { user: "bob", org: "acme" },
  { user: "zoe", org: "zenith" },
  { user: "pat", roles: ["staff"] },
].map((identity) => ({ ...identity, key: keyOf(identity.user) }));
const MODELS = ["first", "second", "late"];
const ACME_MARKUP = 3;
/** What a crash can follow. Each is a moment at which the ledger is about to be written, or just has been. */
const MOMENTS = ["answered", "provider asked", "webhook", "adjustment delivered"];

const payer = fc.constantFrom(...PAYERS);
const tokens = fc.integer({ min: 1, max: 90_000 });
const step = fc.oneof(
  {
    weight: 6,
    arbitrary: fc.record({
      turn: fc.constantFrom("plain", "plain", "failover", "late"),
      payer,
      input: tokens,
      output: tokens,
    }),
  },
  {
    weight: 4,
    arbitrary: fc.record({
      adjust: fc.nat(),
      percent: fc.constantFrom(-100, -61, -33, -7, 13),
      twice: fc.boolean(),
    }),
  },
  {
    weight: 1,
    arbitrary: fc.record({ credit: fc.integer({ min: -1e9, max: 2e9 }), payer, twice: fc.boolean() }),
  },
  { weight: 2, arbitrary: fc.record({ reprice: fc.constantFrom(...MODELS) }) },
);
/** Nano-USD for a token. */
const rates = fc.record({
  input: fc.integer({ min: 1, max: 9999 }),
  output: fc.integer({ min: 1, max: 9999 }),
});
const round = fc.record({
  rates: fc.record({ first: rates, second: rates, late: rates }),
  steps: fc.array(step, { minLength: 14, maxLength: 18 }),
  crashAfter: fc.integer({ min: 2, max: 12 }),
});

const sum = (items, amountOf) => items.reduce((total, item) => total + BigInt(amountOf(item)), 0n);
const usd = (nanoUsd) => (Number(nanoUsd) / 1e9).toFixed(9);
const byId = (items) => Object.fromEntries(items.map((item) => [item.id, item]));

function nano(text) {
  const [whole, fraction = ""] = (text ?? "0").split(".");
  return BigInt(whole + fraction.padEnd(9, "0"));
}

/** The test's own arithmetic, so that the gateway is not only compared with itself. */
function priceOf({ model, org, usage }, rates) {
  const { input, output } = rates[model];
  return BigInt(
    (usage.input_tokens * input + usage.output_tokens * output) * (org === "acme" ? ACME_MARKUP : 1),
  );
}

function configOf({ sim, receiver, rates, pricesLateModel }) {
  const priced = MODELS.filter((model) => pricesLateModel || model !== "late");
  const unit = { unit: "usd", role_limits: { staff: "unlimited" } };
  return {
    log: { level: "silent" },
    auth: authWith(PAYERS),
    cluster: { lease: "2s" },
    routing: { backoff: "1ms" },
    providers: { sim: providerOf(sim, { api: "responses" }) },
    models: { either: { targets: ["sim/first", "sim/second"] } },
    prices: Object.fromEntries(
      priced.map((model) => [
        `sim/${model}`,
        { input: rates[model].input / 1000, output: rates[model].output / 1000 },
      ]),
    ),
    quotas: [
      { name: "prepaid", scope: "org", limit: 5000, ...unit },
      // The period is long, so that no run crosses its end.
      { name: "plan", scope: "user", limit: 5000, period: "120mo", ...unit },
      { name: "all", scope: "global", limit: 20_000, provider_keys: "shared", ...unit },
    ],
    billing: { org_markups: { acme: ACME_MARKUP }, webhooks: [receiver.webhook({ name: "books" })] },
  };
}

/**
 * Plays the story, and audits the books. `start(config)` gives `{ url, crash }` for a gateway on a lasting store.
 * Each round has new prices, runs its steps at once, and ends in a crash. Gives counts of what happened.
 */
export async function playAndAudit({ seed, rounds: count, start }) {
  const moments = new EventEmitter();
  const sim = await simulator({
    respond({ prompt, body }) {
      moments.emit("provider asked");
      const { turn, input, output } = JSON.parse(prompt);
      const usage = { input_tokens: input, output_tokens: output };
      const fails = turn === "failover" && body.model === "first";
      return fails
        ? { usage, error: { status: 500, at: "created" } }
        : { usage, text: "one two", delayMs: input % 7 };
    },
  });
  let attempts = 0;
  const receiver = await startReceiver(({ type }) => {
    moments.emit("webhook");
    if (type === "bill.adjusted") moments.emit("adjustment delivered");
    return ++attempts % 5 === 0 ? "cut" : 204;
  });

  const rounds = fc.sample(fc.noBias(round), { seed, numRuns: count + 1 });
  const told = { credits: new Map(), adjustments: new Map(), refused: new Set() };
  /** Requests that a crash left unanswered. An admin sends them again, with the same id. */
  const unanswered = new Map();
  let retried = 0;
  let client = null;

  async function send(request) {
    const { path, body } = request;
    const reply = await client.post(path, body, { key: ADMIN }).catch(() => undefined);
    if (!reply || reply.status === 429 || reply.status >= 500)
      return void unanswered.set(JSON.stringify(body), request);
    if (path === "/admin/reprice") return void expect(reply.status, reply.text).toBe(200);
    if (reply.status === 200) return void told[body.bill_id ? "adjustments" : "credits"].set(body.id, body);
    expect(reply.body.error.message).toMatch(/^A refund of .* is above/);
    told.refused.add(body.id);
  }

  function play({ turn, payer, input, output, adjust, percent, credit, reprice, twice }, id, bills) {
    const repeat = (request) => Promise.all((twice ? [request, request] : [request]).map(send));
    if (turn) {
      const model = turn === "late" ? "sim/late" : "either";
      const { key } = turn === "late" ? PAYERS.at(-1) : payer;
      const request = {
        model,
        input: JSON.stringify({ turn, input, output }),
        max_output_tokens: 90_000,
        store: false,
      };
      return client.post("/v1/responses", request, { key }).catch(() => {});
    }
    if (reprice)
      return send({ path: "/admin/reprice", body: { from: "2020-01-01", model: reprice, apply: true } });
    if (credit !== undefined) {
      const subject = payer.org ? { org: payer.org } : { user: payer.user };
      return repeat({ path: "/admin/quotas/prepaid/credits", body: { id, ...subject, amount: usd(credit) } });
    }
    // Two in three go to a few bills, so that they race with each other.
    const bill = bills[adjust % (adjust % 3 === 0 ? bills.length : Math.min(bills.length, 4))];
    if (!bill) return undefined;
    const amount = usd(Math.trunc(((bill.cost_nano_usd?.total ?? 0) * percent) / 100) || percent);
    return repeat({ path: "/admin/adjustments", body: { id, bill_id: bill.id, amount, reason: "Seeded" } });
  }

  for (const [index, { rates, steps, crashAfter }] of rounds.entries()) {
    const gateway = await start(configOf({ sim, receiver, rates, pricesLateModel: index > count / 2 }));
    client = clientOf(gateway.url);
    const bills = await client.bills({ key: ADMIN });
    const repeats = [...unanswered.values()];
    unanswered.clear();
    retried += repeats.length;
    if (index === count) {
      await Promise.all(repeats.map(send));
      break;
    }
    let left = crashAfter;
    let crashed = null;
    moments.on(MOMENTS[index % MOMENTS.length], () => {
      if (--left === 0) crashed = gateway.crash();
    });
    const running = [
      ...repeats.map(send),
      ...steps.map((one, number) => play(one, `${index}-${number}`, bills)),
    ];
    await Promise.all(running.map((request) => request?.then(() => moments.emit("answered"))));
    moments.removeAllListeners();
    await (crashed ?? gateway.crash());
  }
  expect(unanswered.size).toBe(0);

  const read = async (path, key = ADMIN) => (await client.get(path, { key })).body;
  await expect.poll(async () => (await read("/admin/quotas/all")).reserved).toBe("0");
  await audit(client, receiver, told);

  // One more repricing brings every bill to the last prices, whatever came before.
  for (const model of MODELS)
    await send({ path: "/admin/reprice", body: { from: "2020-01-01", model, apply: true } });
  const { bills, adjustments } = await audit(client, receiver, told);
  for (const bill of bills) {
    const own = adjustments.filter(({ bill_id }) => bill_id === bill.id);
    const total = (kind) =>
      sum(
        own.filter((one) => one.kind === kind),
        (one) => one.amount_nano_usd,
      );
    const price = BigInt(bill.cost_nano_usd?.total ?? 0) + total("reprice");
    const isRefunded = own.some(({ kind, amount_nano_usd }) => kind === "manual" && amount_nano_usd < 0);
    if (!isRefunded) expect(price).toBe(priceOf(bill, rounds[count].rates));
    expect(price + total("manual")).toBeGreaterThanOrEqual(0n);
  }
  const howMany = (items, test) => items.filter(test).length;
  return {
    bills: bills.length,
    failovers: howMany(bills, ({ calls }) => calls.length > 1),
    orphans: howMany(bills, ({ status }) => status === "orphaned"),
    unpriced: howMany(bills, (bill) => bill.cost_nano_usd === null),
    refunds: howMany(adjustments, ({ kind, amount_nano_usd }) => kind === "manual" && amount_nano_usd < 0),
    refusedRefunds: told.refused.size,
    repricings: howMany(adjustments, ({ kind }) => kind === "reprice"),
    credits: told.credits.size,
    retried,
  };
}

/** Bills plus adjustments equal what the admin was told, what was delivered, every report and every balance. */
async function audit(client, receiver, told) {
  const get = (path, key = ADMIN) => client.get(path, { key });
  const read = async (path, key?) => (await get(path, key)).body;
  async function pending() {
    // This brings the retries forward, which would otherwise wait for seconds.
    await client.post("/admin/deliveries/books/redeliver", {}, { key: ADMIN });
    return (await read("/admin/deliveries")).data[0].pending;
  }
  await expect.poll(pending).toBe(0);
  const bills = await client.bills({ key: ADMIN });
  const adjustments = [];
  for (let more = true; more; ) {
    const page = await read(`/v1/adjustments?limit=50&after=${adjustments.at(-1)?.id ?? ""}`);
    adjustments.push(...page.data);
    more = page.has_more;
  }

  const manual = adjustments.filter(({ kind }) => kind === "manual");
  const summary = (items) =>
    items.map(({ id, bill_id, amount }) => `${id} ${bill_id} ${nano(amount)}`).sort();
  expect(summary(manual)).toEqual(summary([...told.adjustments.values()]));

  const accepted = [...new Map(receiver.accepted.map(({ id, event }) => [id, event])).values()];
  const delivered = (type) => accepted.filter((event) => event.type === type).map(({ data }) => data);
  expect(accepted).toHaveLength(bills.length + adjustments.length);
  expect(byId(delivered("turn.billed"))).toEqual(byId(bills));
  expect(byId(delivered("bill.adjusted"))).toEqual(byId(adjustments));

  /** Of the bills and adjustments whose fields have these values. */
  function owed(fields) {
    const matches = (item) => Object.entries(fields).every(([name, value]) => item[name] === value);
    const cost = sum(bills.filter(matches), (bill) => bill.cost_nano_usd?.total ?? 0);
    const adjusted = sum(adjustments.filter(matches), (one) => one.amount_nano_usd);
    return { cost, adjusted, net: cost + adjusted };
  }
  const reported = (row) => ({
    cost: nano(row.cost_usd),
    adjusted: nano(row.adjustments_usd),
    net: nano(row.net_usd),
  });

  const fieldsOf = {
    org: ["org"],
    user: ["org", "user"],
    key: ["key_id"],
    model: ["provider", "model"],
    provider: ["provider"],
  };
  for (const group of [
    ...Object.keys(fieldsOf),
    "status",
    "end_reason",
    "provider_key",
    "run",
    "month",
    "day,model",
    "hour",
  ]) {
    const { data, total } = await read(`/v1/usage?group_by=${group}`);
    expect([group, reported(total), sum(data, (row) => nano(row.net_usd))]).toEqual([
      group,
      owed({}),
      owed({}).net,
    ]);
    for (const row of fieldsOf[group] ? data : []) {
      expect(reported(row)).toEqual(
        owed(Object.fromEntries(fieldsOf[group].map((name) => [name, row[name]]))),
      );
    }
  }
  const csv = async (path) => parse((await get(`${path}format=csv`)).text, { columns: true });
  expect(sum(await csv("/v1/usage?group_by=user&"), (row) => nano(row.net_usd))).toBe(owed({}).net);

  const middle = bills[bills.length >> 1].ended_at;
  for (const { user, org, key } of PAYERS) {
    expect(reported((await read("/v1/usage", key)).total)).toEqual(owed({ user }));
    const subject = org ? { org } : { user };
    const credits = [...told.credits.values()].filter((credit) =>
      org ? credit.org === org : credit.user === user,
    );
    const [credited, { cost, adjusted, net }] = [sum(credits, ({ amount }) => nano(amount)), owed(subject)];
    const balances = (await read("/v1/quotas", key)).data.map(({ spent, credit, reserved }) =>
      [spent, credit, reserved].map(nano),
    );
    expect(balances).toEqual([
      [net, credited, 0n],
      [owed({ user }).net, 0n, 0n],
      [owed({}).net, 0n, 0n],
    ]);

    const path = `/admin/quotas/prepaid/statement?${new URLSearchParams(subject)}&`;
    const [whole, before, after] = await Promise.all(
      ["", `to=${middle}`, `from=${middle}`].map((period) => read(path + period)),
    );
    const closing = nano(whole.limit) + credited - net;
    expect([whole.credits, whole.charges, whole.adjustments, whole.closing_balance].map(nano)).toEqual([
      credited,
      -cost,
      -adjusted,
      closing,
    ]);
    expect([after.opening_balance, after.closing_balance]).toEqual([
      before.closing_balance,
      whole.closing_balance,
    ]);
    expect(nano((await csv(path)).at(-1).balance)).toBe(closing);
    const { total } = await read(`/v1/usage?${new URLSearchParams(subject)}&from=${middle}`);
    expect(nano(after.charges) + nano(after.adjustments)).toBe(-nano(total.net_usd));
  }
  return { bills, adjustments };
}
