import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { openBeside } from "../../../support/store-beside.ts";
import { KEYS, startJudged } from "./books.ts";

const idsOf = ({ data }) => data.map(({ id }) => id);

test("a failover and a judge count under their own models, but only for a reader who may see calls", async () => {
  const { gateway, bills } = await startJudged();
  const byModel = async (key?) =>
    (await gateway.read("/v1/usage?group_by=model", key)).data.map((row) => [
      `${row.provider}/${row.model}`,
      ...[row.turns, row.input_tokens, row.cost_usd, row.provider_cost_usd, row.missing_rates_turns],
    ]);
  expect(await byModel()).toEqual([
    ["a/judge", 0, 50, "0.0001", "0.00005", 0],
    ["a/m", 0, 0, "0", "0.002", 0],
    ["b/m", 3, 3000, "0.006", "0.003", 1],
  ]);
  expect(idsOf(await gateway.read("/v1/bills?provider=a"))).toEqual([bills.failedOver.id, bills.judged.id]);

  expect(await byModel(KEYS.ada)).toEqual([["b/m", 3, 3050, "0.0061", undefined, 1]]);
  for (const path of ["/v1/bills?provider=a", "/v1/bills?model=judge", "/v1/usage?model=judge"])
    expect((await gateway.read(path, KEYS.ada)).data, path).toEqual([]);
});

test("bills are read by id and by filter, in JSON and CSV, each as its reader may see it", async () => {
  const { gateway, bills } = await startJudged();
  const { flagged } = bills;
  const get = (path, key?) => gateway.call("GET", path, undefined, key);
  const csv = async (path, key?) => parse((await get(path, key)).text, { columns: true });

  expect(await gateway.read(`/v1/bills/${flagged.id}`)).toEqual(flagged);
  expect(await gateway.read(`/v1/bills/${flagged.id}`, KEYS.ada)).toEqual({ ...flagged, calls: undefined });
  const [unknown, others] = [
    await get("/v1/bills/turn_0"),
    await get(`/v1/bills/${flagged.id}`, KEYS.otherAda),
  ];
  expect([others.status, others.body]).toEqual([404, unknown.body]);
  expect(idsOf(await gateway.read("/v1/bills?missing_rates=true&user=ada&status=completed"))).toEqual([
    flagged.id,
  ]);

  const row = { id: flagged.id, cost_usd: "0.002", missing_rates: "service_tiers.scale", end_reason: "" };
  expect(await csv(`/v1/bills/${flagged.id}?format=csv`)).toMatchObject([
    { ...row, provider_cost_usd: "0.001" },
  ]);
  const [forCustomer] = await csv("/v1/bills?format=csv&missing_rates=true", KEYS.ada);
  expect(forCustomer).toMatchObject({ ...row, audio_input_tokens: "0" });
  expect(forCustomer).not.toHaveProperty("provider_cost_usd");
  expect(Object.fromEntries((await get("/v1/bills?format=csv&limit=2")).headers)).toMatchObject({
    "content-type": "text/csv; charset=utf-8",
    "x-gateway-has-more": "true",
  });

  const request = { service_tier: "scale" };
  const secret = async (settings) => (await gateway.call("POST", "/v1/client_secrets", settings)).body.value;
  for (const [settings, hidden] of [
    [{ user: "page", hide_costs: true }, /_usd|missing_rates\b/],
    [{ user: "page", request }, /scale/],
  ]) {
    const key = await secret(settings);
    await gateway.ask({ key, model: "b/m", reply: { serviceTier: "scale" } });
    for (const path of ["/v1/bills?format=json", "/v1/bills?format=csv", "/v1/usage?format=csv"]) {
      const { status, text } = await get(path, key);
      expect([status, text], path).toEqual([200, expect.stringContaining("input_tokens")]);
      expect(text, path).not.toMatch(hidden);
    }
  }

  // A refund stays a number in a spreadsheet, which would take a user's text with a minus for a formula.
  const run = await openBeside(gateway.store);
  await run(`INSERT INTO adjustments (id, bill_id, kind, amount_nano_usd, reason, created_at, adjustment)
    VALUES ('refund', '${flagged.id}', 'manual', -1000000, '', 0, '{}')`);
  expect(await csv("/v1/usage?format=csv&group_by=month&to=1971-01-01")).toMatchObject([
    { month: "1970-01", cost_usd: "0", adjustments_usd: "-0.001", net_usd: "-0.001" },
  ]);

  for (const [query, cause] of [
    ["status=done", "completed"],
    ["unpriced=maybe", "true or false"],
    ["format=xlsx", "csv"],
    ["from=2036-03-02&to=2036-03-01", "leaves out its end"],
    ["group_by=day", "group_by"],
  ]) {
    const { status, body } = await get(`/v1/bills?${query}`);
    expect([status, body.error.message]).toEqual([400, expect.stringContaining(cause)]);
  }
});
