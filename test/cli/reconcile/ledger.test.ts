import { expect, test } from "vitest";
import { addLedger } from "../../../dist/src/cli/reconcile/ledger.js";
import { Rows } from "../../../dist/src/cli/reconcile/rows.js";

const DAY = Date.parse("2026-03-01");

/** A call as 0.1.0 stored it, with what its price lacked among its rates. */
const call = (more) => ({
  kind: "model",
  provider: "p",
  model: "m",
  provider_key: "shared",
  usage: { input_tokens: 10, cached_tokens: 0, cache_write_tokens: 0, output_tokens: 0, estimated: false },
  rates: { input: 1 },
  provider_cost_nano_usd: 100,
  ...more,
});

async function ledgerOf(calls, ...reported) {
  const store = {
    async *export() {
      yield [{ bill: { ended_at: "2026-03-01T09:00:00.000Z", org: null, calls } }];
    },
  };
  const rows = new Rows(
    reported.map((item) => ({ day: DAY, item })),
    [],
  );
  await addLedger(store, { days: {}, providers: ["p"] }, rows);
  return rows
    .sorted()
    .map(({ model, ledger }) => [model, ledger.all.calls, ledger.all.cost, ledger.flagged.calls]);
}

test("a tool's fee, or the lack of one, stays with its model unless the report lists tools apart", async () => {
  const fees = { web_search: { calls: 2, usd: 1e-8 }, request: { calls: 1, usd: 5e-9 } };
  const calls = [call({ rates: { fees } }), call({ rates: { missing: ["fees.file_search"] } })];
  expect(await ledgerOf(calls, "m")).toEqual([["m", 2, 200n, 1]]);
  expect(await ledgerOf(calls, "m", "web search tool calls")).toEqual([
    ["(hosted tools)", 2, 20n, 1],
    ["m", 2, 180n, 0],
  ]);
});

test("an MCP server of the provider's name, and a refused attempt, make no row", async () => {
  const refused = {
    error: "model_not_found",
    usage: { input_tokens: 0, output_tokens: 0 },
    provider_cost_nano_usd: null,
  };
  expect(await ledgerOf([call({ kind: "tool" }), call(refused)])).toEqual([]);
});
