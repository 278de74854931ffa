// A ledger of seeded bills, written straight to a store, as this release writes them or as 0.1.0 did.
import fc from "fast-check";
import { pino } from "pino";
import { onTestFinished } from "vitest";
import { ownerOf } from "../../../../dist/src/core/auth/identity.js";
import { NO_COST } from "../../../../dist/src/core/billing/call.js";
import { NO_USAGE } from "../../../../dist/src/formats/usage.js";
import { insertBill } from "../../../../dist/src/store/bill-rows.js";
import { migrate } from "../../../../dist/src/store/migrate.js";
import { MIGRATIONS } from "../../../../dist/src/store/migrations.js";
import { PostgresDatabase } from "../../../../dist/src/store/postgres/database.js";
import { SqliteDatabase } from "../../../../dist/src/store/sqlite/database.js";
import { lastingStore, postgres } from "../../../support/harness.ts";

export const sum = (items, of) => items.reduce((total, item) => total + (of(item) ?? 0), 0);
export const nano = (usd) => Math.round(Number(usd) * 1e9);

const START = Date.parse("2036-01-30");
const rarely = fc.nat(9).map((number) => number === 0);
const mostly = rarely.map((rare) => !rare);
const counts = Object.keys(NO_USAGE).filter((name) => name !== "estimated");

const calls = fc
  .record({
    kind: fc.constantFrom("model", "model", "judge", "tool"),
    provider: fc.constantFrom("a", "b"),
    model: fc.constantFrom("large", "small"),
    provider_key: fc.constantFrom("shared", "shared", "org"),
    usage: fc.record({
      ...Object.fromEntries(counts.map((name) => [name, fc.nat(9999)])),
      estimated: rarely,
    }),
    // Up to $50, so that the product of two costs is beyond 64 bits.
    price: fc.integer({ min: 1, max: 50e9 }),
    priced: mostly,
    charged: mostly,
    lacksRate: rarely,
  })
  .map(({ price, priced, lacksRate, ...call }) => {
    if (call.kind === "tool") {
      const free = { usage: NO_USAGE, provider_cost_nano_usd: 0, cost_nano_usd: 0, charged: true };
      return { ...call, ...free, provider: "mcp", provider_key: "shared" };
    }
    const cost = priced ? Math.round(price * 1.337) : null;
    return {
      ...call,
      provider_cost_nano_usd: priced ? price : null,
      cost_nano_usd: call.charged ? cost : 0,
      ...(priced && lacksRate && { missing_rates: ["fees.web_search"] }),
    };
  });

const bills = fc.record({
  org: fc.constantFrom("acme", "zenith", null),
  user: fc.constantFrom("ada", "bob", "eve"),
  status: fc.constantFrom("completed", "failed", "cancelled"),
  end_reason: fc.constantFrom(null, "cancel", "budget"),
  run_id: fc.constantFrom(null, "nightly", "review"),
  conversation_id: fc.constantFrom(null, "conv_1", "conv_2"),
  // Text that JSON on PostgreSQL cannot hold, and text that looks like a part of a bill.
  request_metadata: fc.constantFrom({}, { job: "a\0\ud800" }, { kind: "model", missing: ["x"] }),
  calls: fc.array(calls, { maxLength: 4 }),
});

/** One every two hours, across the end of a month. */
export function seededBills(count) {
  return fc.sample(bills, { seed: 19, numRuns: count, unbiased: true }).map((bill, index) => {
    const charged = bill.calls.filter((call) => call.charged);
    const { provider, model } = bill.calls.findLast(({ kind }) => kind === "model") ?? {
      provider: "a",
      model: "large",
    };
    const total = sum(charged, (call) => call.cost_nano_usd);
    return {
      id: `turn_${index}`,
      realm: "api_keys",
      key_id: null,
      session_id: null,
      response_id: null,
      ...bill,
      provider,
      model,
      usage: {
        ...Object.fromEntries(counts.map((name) => [name, sum(charged, (call) => call.usage[name])])),
        estimated: charged.some((call) => call.usage.estimated),
      },
      cost_nano_usd: charged.some((call) => call.cost_nano_usd === null)
        ? null
        : { ...NO_COST, input: total, total },
      ...(charged.some((call) => call.missing_rates) && { missing_rates: ["fees.web_search"] }),
      ended_at: new Date(START + index * 7_200_000).toISOString(),
      metadata: {},
    };
  });
}

const ownerOfBill = ({ realm, org, user }) => ownerOf({ realm, org: org ?? undefined, user });

async function openStore(migrations) {
  const store = await lastingStore();
  const access = { owner: false, create: true };
  const database = postgres
    ? await PostgresDatabase.open(store.url, access)
    : await SqliteDatabase.open(store.url.slice("sqlite:".length), access, pino({ level: "silent" }));
  onTestFinished(() => database.close());
  await migrate(database, migrations);
  return { store, database };
}

export async function ledgerOf(bills) {
  const ledger = await openStore(MIGRATIONS);
  const contextOf = (bill) => ({
    owner: ownerOfBill(bill),
    endedAt: Date.parse(bill.ended_at),
    balances: "[]",
  });
  await ledger.database.write(bills.flatMap((bill) => insertBill(bill, contextOf(bill))));
  return ledger;
}

export function insertRow(table, row) {
  const columns = Object.keys(row);
  return {
    sql: `INSERT INTO ${table} (${columns}) VALUES (${columns.map(() => "?")})`,
    parameters: Object.values(row),
  };
}

const withoutMedia = (usage) =>
  Object.fromEntries(Object.entries(usage).filter(([name]) => !/^(audio|image)_/.test(name)));

/** The row that 0.1.0 wrote for such a bill. */
export function firstReleaseRow({
  conversation_id: _,
  run_id: __,
  end_reason: ___,
  missing_rates: ____,
  ...bill
}) {
  const usage = withoutMedia(bill.usage);
  const calls = bill.calls.map(({ cost_nano_usd: _, missing_rates: missing, ...call }) => ({
    ...call,
    usage: withoutMedia(call.usage),
    rates: call.provider_cost_nano_usd ? { input: 1, missing } : null,
  }));
  const paid = (calls) => sum(calls, (call) => call.provider_cost_nano_usd);
  const charged = calls.filter((call) => call.charged);
  const shared = charged.filter((call) => call.provider_key === "shared");
  const total = bill.cost_nano_usd?.total ?? null;
  return insertRow("bills", {
    id: bill.id,
    owner: ownerOfBill(bill),
    realm: bill.realm,
    org: bill.org,
    user_id: bill.user,
    provider: bill.provider,
    model: bill.model,
    status: bill.status,
    ended_at: Date.parse(bill.ended_at),
    ...usage,
    cost_nano_usd: total,
    provider_cost_nano_usd: total === null ? null : paid(calls),
    provider_key: shared.length === charged.length ? "shared" : "mixed",
    shared_key_cost_nano_usd: total && Number((BigInt(total) * BigInt(paid(shared))) / BigInt(paid(charged))),
    bill: JSON.stringify({ ...bill, usage, calls }),
  });
}

/** A store of 0.1.0 with these bills, after its upgrade. */
export async function upgradedLedgerOf(bills) {
  const released = MIGRATIONS.findIndex(({ name }) => name === "queries") + 1;
  const ledger = await openStore(MIGRATIONS.slice(0, released));
  await ledger.database.write(bills.map(firstReleaseRow));
  await migrate(ledger.database, MIGRATIONS);
  return ledger;
}
