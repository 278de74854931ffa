import { expect, test } from "vitest";
import { billFilter, usageQuery } from "../../../../dist/src/core/billing/reports/query.js";
import { reportUsage } from "../../../../dist/src/core/billing/reports/usage.js";
import { SqlBillReader } from "../../../../dist/src/store/bill-reader.js";
import { SqlReportStore } from "../../../../dist/src/store/reports.js";
import {
  firstReleaseRow,
  insertRow,
  ledgerOf,
  nano,
  seededBills,
  sum,
  upgradedLedgerOf,
} from "./seeded-ledger.ts";

const BILLS = seededBills(120);
const GROUPINGS = [
  "",
  "provider",
  "model",
  "model,month",
  "provider,user",
  "org,day",
  "provider_key,model",
].concat(["key", "status", "end_reason", "run", "conversation", "hour", "request_metadata.job,model"]);

const report = (database, query, sees = "margin") =>
  reportUsage(new SqlReportStore(database), usageQuery.parse(query), { scope: {}, sees, maxGroups: 1000 });
const isPriced = (bill) => bill.cost_nano_usd !== null;
const totalOf = (bills) => sum(bills, (bill) => bill.cost_nano_usd?.total);
const callsTo = ({ provider, model }, { calls }) =>
  calls.filter((call) => call.provider === provider && call.model === model);

test.for([
  ["this release", ledgerOf, 0],
  // Its calls have no cost of their own, so each may be a nano-USD off. The totals may not.
  ["0.1.0", upgradedLedgerOf, BILLS.length],
])(
  "in bills of %s, each call counts under its own model, and every grouping has the same total",
  async (row) => {
    const [, open, rounding] = row;
    const { database } = await open(BILLS);
    const { total } = await report(database, {});
    expect({ ...total, cost_usd: nano(total.cost_usd) }).toMatchObject({
      turns: BILLS.length,
      cost_usd: totalOf(BILLS),
      input_tokens: sum(BILLS, (bill) => bill.usage.input_tokens),
      audio_output_tokens: rounding ? 0 : sum(BILLS, (bill) => bill.usage.audio_output_tokens),
      estimated_turns: sum(BILLS, (bill) => bill.usage.estimated),
      unpriced_turns: sum(BILLS, (bill) => !isPriced(bill)),
      missing_rates_turns: sum(BILLS, (bill) => "missing_rates" in bill),
    });

    for (const group_by of GROUPINGS) {
      const grouped = await report(database, { group_by });
      expect(grouped.total, group_by).toMatchObject(total);
      for (const field of ["cost_usd", "provider_cost_usd", "net_usd"])
        expect(
          sum(grouped.data, (row) => nano(row[field])),
          `${field} by ${group_by}`,
        ).toBe(nano(total[field]));
      expect(
        sum(grouped.data, (row) => row.turns),
        group_by,
      ).toBe(BILLS.length);
    }
    const sharedKeyCost = async (group_by) =>
      (await report(database, { group_by })).total.shared_key_cost_usd;
    expect(await sharedKeyCost("provider_key,model")).toBe(await sharedKeyCost("provider_key"));

    const { data } = await report(database, { group_by: "model" });
    expect(data.map(({ provider, model }) => `${provider}/${model}`)).toEqual([
      "a/large",
      "a/small",
      "b/large",
      "b/small",
    ]);
    for (const { provider, model, ...row } of data) {
      const calls = (bill) => callsTo({ provider, model }, bill);
      const charged = (bill) => calls(bill).filter((call) => call.charged);
      const priced = BILLS.filter(isPriced).flatMap(calls);
      expect(Math.abs(nano(row.cost_usd) - sum(priced, (call) => call.cost_nano_usd))).toBeLessThanOrEqual(
        rounding,
      );
      expect(nano(row.provider_cost_usd)).toBe(sum(priced, (call) => call.provider_cost_nano_usd));
      const isNamed = (bill) => bill.provider === provider && bill.model === model;
      expect(row).toMatchObject({
        turns: sum(BILLS, isNamed),
        output_tokens: sum(BILLS.flatMap(charged), (call) => call.usage.output_tokens),
        estimated_turns: sum(BILLS, (bill) => charged(bill).some((call) => call.usage.estimated)),
        missing_rates_turns: sum(BILLS, (bill) => charged(bill).some((call) => call.missing_rates)),
        unpriced_turns: sum(BILLS, (bill) => !isPriced(bill) && (isNamed(bill) || calls(bill).length > 0)),
      });
      expect((await report(database, { provider, model })).total).toEqual(row);
    }
  },
);

test("bills of 0.1.0 are read with the new fields, and its nodes can go on billing after the upgrade", async () => {
  const [last, ...bills] = BILLS.slice(0, 30);
  const { database } = await upgradedLedgerOf(bills);
  await database.write([firstReleaseRow(last)]);
  const media = {
    audio_input_tokens: 0,
    audio_output_tokens: 0,
    image_input_tokens: 0,
    image_output_tokens: 0,
  };
  const expected = [...bills, last].map(({ calls, ...bill }) => ({
    ...bill,
    conversation_id: null,
    run_id: null,
    end_reason: null,
    usage: { ...bill.usage, ...media },
    calls: calls.map(({ usage }) => expect.objectContaining({ usage: { ...usage, ...media } })),
  }));
  expect(expected.some((bill) => bill.missing_rates)).toBe(true);

  expect(
    await new SqlBillReader(database).listBills({ scope: {}, filter: {}, order: "asc", limit: 99 }),
  ).toEqual(expected);
  for await (const page of new SqlReportStore(database).export({}))
    expect(page.map(({ bill }) => bill)).toEqual(expected);
  expect(nano((await report(database, { group_by: "model" })).total.cost_usd)).toBe(totalOf(expected));
});

test("a filter selects the same bills in a list, in either order, in an export and in a sum", async () => {
  const { database } = await ledgerOf(BILLS);
  const inFebruary = (bill) => bill.ended_at >= "2036-02-01" && bill.ended_at < "2036-02-05";
  for (const [query, matches] of [
    [{ from: "2036-02-01", to: "2036-02-05" }, inFebruary],
    [
      { from: "2036-02-01", to: "2036-02-05", user: "ada" },
      (bill) => inFebruary(bill) && bill.user === "ada",
    ],
    [{ org: "acme", user: "bob" }, (bill) => bill.org === "acme" && bill.user === "bob"],
    [{ status: "failed" }, (bill) => bill.status === "failed"],
    [{ end_reason: "budget" }, (bill) => bill.end_reason === "budget"],
    [{ run: "nightly" }, (bill) => bill.run_id === "nightly"],
    [{ conversation: "conv_2" }, (bill) => bill.conversation_id === "conv_2"],
    [{ estimated: "true" }, (bill) => bill.usage.estimated],
    [{ unpriced: true }, (bill) => !isPriced(bill)],
    [{ missing_rates: "true" }, (bill) => bill.missing_rates],
    [
      { estimated: "false", unpriced: "false", missing_rates: "false" },
      (bill) => !bill.usage.estimated && isPriced(bill) && !bill.missing_rates,
    ],
  ]) {
    const [filter, wanted, name] = [billFilter.parse(query), BILLS.filter(matches), JSON.stringify(query)];
    expect(wanted.length, name).toBeGreaterThan(7);
    for (const order of ["asc", "desc"]) {
      const listed = [];
      for (let found = 1; found > 0; ) {
        const after = listed.at(-1)?.id;
        const page = await new SqlBillReader(database).listBills({
          scope: {},
          filter,
          order,
          after,
          limit: 7,
        });
        listed.push(...page);
        found = page.length;
      }
      expect(listed, name).toEqual(order === "asc" ? wanted : wanted.toReversed());
    }
    const exported = [];
    for await (const page of new SqlReportStore(database).export(filter))
      exported.push(...page.map(({ bill }) => bill));
    expect(exported, name).toEqual(wanted);
    const { total } = await report(database, query);
    expect([total.turns, nano(total.cost_usd)], name).toEqual([wanted.length, totalOf(wanted)]);
  }
});

test("an adjustment counts when it is made, for the payer of its bill", async () => {
  const [priced, unpriced] = [
    BILLS.find((bill) => totalOf([bill]) > 1e9),
    BILLS.find((bill) => !isPriced(bill)),
  ];
  const { database } = await ledgerOf([
    { ...priced, user: "ada", ended_at: "2036-01-31T23:59:59.999Z" },
    { ...unpriced, user: "bob", ended_at: "2036-02-01T00:00:00.000Z" },
  ]);
  const adjust = ([{ id }, amount_nano_usd, time], index) =>
    insertRow("adjustments", {
      ...{ id: `adj_${index}`, bill_id: id, kind: "manual", reason: "", adjustment: "{}" },
      ...{ amount_nano_usd, created_at: Date.parse(time) },
    });
  const made = [
    [priced, -5, "2036-01-31T23:59:59.999Z"],
    [priced, -1e9, "2036-03-01"],
    [unpriced, 7, "2036-03-09"],
  ];
  await database.write(made.map(adjust));
  const rows = async (query, field, sees?) =>
    (await report(database, query, sees)).data.map((row) => [
      row[field],
      row.turns,
      ...[row.cost_usd, row.adjustments_usd, row.net_usd].map((usd) => usd && nano(usd)),
    ]);

  const cost = totalOf([priced]);
  expect(await rows({ group_by: "month" }, "month")).toEqual([
    ["2036-01", 1, cost, -5, cost - 5],
    ["2036-02", 1, null, 0, null],
    ["2036-03", 0, 0, 7 - 1e9, 7 - 1e9],
  ]);
  expect(await rows({ group_by: "month", user: "bob", from: "2036-03-01" }, "month")).toEqual([
    ["2036-03", 0, 0, 7, 7],
  ]);
  for (const group_by of GROUPINGS) {
    const { total } = await report(database, { group_by, from: "2036-02-01" });
    expect(total, group_by).toMatchObject({
      cost_usd: null,
      adjustments_usd: "-0.999999993",
      net_usd: "-0.999999993",
    });
  }
  // Even an empty row would tell a caller whose costs are hidden that there was an adjustment.
  expect((await rows({ group_by: "month" }, "month", "tokens")).map(([month]) => month)).toEqual([
    "2036-01",
    "2036-02",
  ]);
});
