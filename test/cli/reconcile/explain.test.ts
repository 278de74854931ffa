import fc from "fast-check";
import { expect, test } from "vitest";
import { compare, explain } from "../../../dist/src/cli/reconcile/compare.js";

/** `calls` are each a kind, a cost and a count of tokens. */
function rowOf(cost, tokens, ...calls) {
  const counts = (input_tokens) => ({
    input_tokens,
    cached_tokens: 0,
    cache_write_tokens: 0,
    output_tokens: 0,
  });
  const sum = (some) => ({
    calls: some.length,
    cost: BigInt(some.reduce((all, call) => all + call[1], 0)),
    tokens: counts(some.reduce((all, call) => all + call[2], 0)),
  });
  const part = (kind) => sum(calls.filter((call) => call[0] === kind));
  return {
    day: 0,
    model: "m",
    report: { cost: BigInt(cost), tokens: tokens === null ? {} : counts(tokens) },
    ledger: {
      all: sum(calls),
      estimated: part("estimated"),
      unpriced: part("unpriced"),
      flagged: part("flagged"),
    },
  };
}

const EXACT = ["exact", 1000, 100];

test.each([
  ["an unpriced model", rowOf(500, null, ["unpriced", 0, 10]), { unpriced: 500n }],
  ["unpriced calls with no tokens", rowOf(500, null, ["unpriced", 0, 0]), { unpriced: 500n }],
  ["an unpriced model that others use too", rowOf(500, 50, ["unpriced", 0, 10]), { unpriced: 100n }],
  ["a price that was added at noon", rowOf(2000, 200, EXACT, ["unpriced", 0, 100]), { unpriced: 1000n }],
  ["audio that was billed as text", rowOf(1800, 110, EXACT, ["flagged", 100, 10]), { flagged: 700n }],
  ["a cheaper tier with no rate", rowOf(1500, 200, EXACT, ["flagged", 1000, 100]), { flagged: -500n }],
  ["a flagged call beside a leaked key", rowOf(11_000, 1100, EXACT, ["flagged", 100, 10]), {}],
  ["one flagged call beside a wrong price", rowOf(2020, 101, EXACT, ["flagged", 10, 1]), { flagged: 190n }],
  ["a low estimate", rowOf(1150, 115, EXACT, ["estimated", 100, 10]), { estimated: 50n }],
  ["an estimate beside a leaked key", rowOf(9000, 900, EXACT, ["estimated", 100, 10]), { estimated: 100n }],
  ["a right estimate beside a wrong price", rowOf(2200, 110, EXACT, ["estimated", 100, 10]), {}],
])("what is explained of %s", (_, row, expected) => {
  expect(explain(row)).toEqual({ estimated: 0n, unpriced: 0n, flagged: 0n, ...expected });
});

test("no part of an explanation goes against the difference, and together they never exceed it", () => {
  const call = fc.tuple(
    fc.constantFrom("exact", "estimated", "unpriced", "flagged"),
    fc.nat(1000),
    fc.nat(100),
  );
  const rows = fc.tuple(
    fc.integer({ min: -500, max: 9000 }),
    fc.option(fc.nat(500)),
    fc.array(call, { maxLength: 5 }),
  );
  const property = fc.property(rows, ([cost, tokens, calls]) => {
    const row = rowOf(cost, tokens, ...calls);
    const difference = Number(row.report.cost - row.ledger.all.cost);
    const parts = Object.values(explain(row)).map(Number);
    expect(parts.every((part) => part * difference >= 0)).toBe(true);
    expect(Math.abs(parts.reduce((a, b) => a + b))).toBeLessThanOrEqual(Math.abs(difference));
  });
  fc.assert(property, { seed: 19, numRuns: 500 });
});

test("a tolerance holds for each row and for the total, up to its very limit", () => {
  const passes = (tolerance, ...costs) =>
    compare(
      costs.map((cost) => rowOf(cost, null, ["exact", 990, 1])),
      "cost",
      { nanoUsd: 0n, ppm: 0n, ...tolerance },
    ).ok;
  expect([1000, 1001].map((cost) => passes({ ppm: 10_000n }, cost))).toEqual([true, false]);
  expect([985, 984].map((cost) => passes({ nanoUsd: 5n }, cost))).toEqual([true, false]);
  expect(passes({ nanoUsd: 5n }, 994, 994)).toBe(false);
  expect(passes({ nanoUsd: 5n }, 980, 1000)).toBe(false);
});
