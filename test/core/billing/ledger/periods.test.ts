import fc from "fast-check";
import { expect, test } from "vitest";
import { formatUsd } from "../../../../src/core/billing/money.ts";
import { parseAmount } from "../../../../src/core/billing/quotas/amount.ts";
import { spanAt, typicalLength } from "../../../../src/core/billing/quotas/period.ts";
import { seeded } from "../../../support/fuzz.ts";

const SEEDED = seeded(4, 500);
const time = fc.integer({ min: Date.UTC(2020, 0), max: Date.UTC(2100, 0) });
const period = fc.oneof(
  fc.record({ months: fc.integer({ min: 1, max: 12 }), anchorDay: fc.integer({ min: 1, max: 31 }) }),
  fc.record({ milliseconds: fc.constantFrom(1000, 90_000, 3_600_000, 86_400_000, 604_800_000) }),
);

test("periods cover all of time, with no gap and no overlap", () => {
  fc.assert(
    fc.property(period, time, (period, time) => {
      const span = spanAt(period, time);
      expect(span.start).toBeLessThanOrEqual(time);
      expect(span.end).toBeGreaterThan(time);
      expect(spanAt(period, span.start)).toEqual(span);
      expect(spanAt(period, span.end - 1)).toEqual(span);
      expect(spanAt(period, span.end).start).toBe(span.end);
    }),
    SEEDED,
  );
});

test("the typical length counts the periods between any two starts", () => {
  fc.assert(
    fc.property(period, time, fc.nat(200), (period, time, periods) => {
      const first = spanAt(period, time);
      let last = first;
      for (let step = 0; step < periods; step++) last = spanAt(period, last.end);
      expect(Math.round((last.start - first.start) / typicalLength(period))).toBe(periods);
    }),
    SEEDED,
  );
});

test.each([
  [{ months: 1, anchorDay: 31 }, "2027-02-27", "2027-01-31", "2027-02-28"],
  [{ months: 1, anchorDay: 31 }, "2027-02-28", "2027-02-28", "2027-03-31"],
  [{ months: 1, anchorDay: 30 }, "2028-02-29", "2028-02-29", "2028-03-30"],
  [{ months: 1, anchorDay: 15 }, "2027-01-03", "2026-12-15", "2027-01-15"],
  [{ months: 3, anchorDay: 1 }, "2027-05-20", "2027-04-01", "2027-07-01"],
  [{ milliseconds: 604_800_000 }, "2027-01-03", "2026-12-28", "2027-01-04"],
])("%j on %s runs from %s to %s", (period, day, start, end) => {
  expect(spanAt(period, Date.parse(day))).toEqual({ start: Date.parse(start), end: Date.parse(end) });
});

test("an amount of USD is read to the nano-dollar, as text or as a number", () => {
  fc.assert(
    fc.property(fc.bigInt(-(10n ** 18n), 10n ** 18n), fc.bigInt(0n, 10n ** 14n), (any, small) => {
      expect(parseAmount(formatUsd(any), "usd")).toBe(any);
      expect(parseAmount(Number(formatUsd(small)), "usd")).toBe(small);
    }),
    SEEDED,
  );
});
