import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { readNumber } from "../../../dist/src/cli/reconcile/csv-numbers.js";
import { rowName } from "../../../dist/src/cli/reconcile/models.js";
import { requireWhole } from "../../../dist/src/cli/reconcile/pages.js";
import { readReportFile } from "../../../dist/src/cli/reconcile/source.js";
import { formatUsd } from "../../../dist/src/core/billing/money.js";
import {
  analyticsRow,
  anthropicCost,
  anthropicDay,
  CLAUDE_COUNTS,
  openaiCost,
  openaiDay,
  openaiUsage,
  page,
} from "./reports.ts";

function read(content, options = {}) {
  const file = join(process.env.HOME, "report");
  writeFileSync(
    file,
    typeof content === "string" || Buffer.isBuffer(content) ? content : JSON.stringify(content),
  );
  const pages = readReportFile(file, { columns: {}, ...options });
  requireWhole(pages);
  return pages.flatMap(({ lines }) => lines);
}
const costs = (lines) =>
  lines.map(
    ({ day, item, cost }) =>
      `${new Date(day).toISOString().slice(0, 10)} ${rowName(item)} ${formatUsd(cost)}`,
  );

describe("a CSV", () => {
  const HEADER = "day,model,cost_usd\n";
  const CLEAN = `${HEADER}2026-03-01,m,1234.5\n2026-03-13,m,-0.25\n`;

  test.each([
    ["clean", CLEAN],
    ["with a BOM and CRLF", `\uFEFF${CLEAN.replaceAll("\n", "\r\n")}`],
    ["in UTF-16 with tabs", Buffer.from(`\uFEFF${CLEAN.replaceAll(",", "\t")}`, "utf16le")],
    [
      "from a German spreadsheet",
      "sep=;\nDate;Model;Cost (USD)\n01.03.2026;m;1.234,50 $\n13.03.2026;m;-0,25 $\n",
    ],
    ["from an American one", `${HEADER}3/1/2026,m,"$1,234.50"\n3/13/2026,m,($0.25)\n`],
    ["from a British one", `${HEADER}01/03/2026 09:30,m,1234.50\n13/03/2026 11:00 PM,m,−0.25\n`],
    ["with names of months", `${HEADER}1-Mar-2026,m,1.2345E+03\n"March 13, 2026",m,-.25\n`],
    ["with zones and Unix times", `${HEADER}2026-02-28T20:00:00-08:00,m,1234.5\n1773360000,m,-0.25\n`],
    ["with a title, blank rows and a total", `Usage, "March"\n\n${CLEAN},,\n${HEADER}Total,,1234.25\n`],
    [
      "in cents, among other columns",
      "Note,MODEL ,cost_cents,Day\nx, m ,123450,2026-03-01\n,m,-25,2026/3/13\n",
    ],
    [
      "from OpenAI's console",
      'start_time_iso,amount_value,amount_currency,line_item\n2026-03-01T00:00:00,1234.5000,usd,"m, input"\n2026-03-02T00:00:00,,,\n2026-03-13T00:00:00,-0.25,usd,"m, output"\n',
    ],
  ])("%s reads the same", (_, content) => {
    expect(costs(read(content))).toEqual(["2026-03-01 m 1234.5", "2026-03-13 m -0.25"]);
  });

  test.each([
    ["day,model,cost,currency\n2026-03-01,m,1,EUR", ':2: the report is in "EUR"'],
    ["day,model,Cost (EUR)\n2026-03-01,m,1", ':1: the report is in "EUR"'],
    ["day,model,Cost (€)\n2026-03-01,m,1", 'the report is in "€"'],
    [`${HEADER}2026-03-01,m,£1.50`, 'the report is in "£"'],
    [`${HEADER}2026-03-01,m,CA$1.50`, 'the report is in "CA$"'],
    ["day,cost\n2026-03-01,1", 'no column "model" among "day", "cost". Name it with --column model=HEADING'],
    ["day,model,input_tokens,Net amount\n2026-03-01,m,1,1", 'no column "cost_usd"'],
    ["date,timestamp,model,cost\n1,2,m,1", 'both "date" and "timestamp" could be the column day'],
    [`${HEADER}01/03/2026,m,1`, ':2: "01/03/2026" is ambiguous'],
    [`${HEADER}26/03/01,m,1`, "is ambiguous"],
    [`${HEADER}2026-02-30,m,1`, '"2026-02-30" is not a date'],
    [`${HEADER}46082,m,1`, '"46082" is not a date'],
    [`${HEADER}2026-03-28T00:00:00+00:00,m,1\n2026-03-30T00:00:00+01:00,m,1`, "are not UTC days"],
    [`${HEADER}2026-03-01,m,1.234`, ':2: "1.234" is ambiguous'],
    [`${HEADER}2026-03-01,m,0.5\n2026-03-01,m,"0,5"`, ':3: "0,5" is not a number with a decimal point'],
    [`${HEADER}2026-03-01,m,1,234.50`, "the row has 4 cells, and the header 3"],
    [`${HEADER}2026-03-01,m,N/A`, '"N/A" is not a number'],
    [`${HEADER}2026-03-01,m,`, "the row has no cost"],
    [`${HEADER},m,1`, "the row has no day"],
    [`${HEADER}2026-03-01,m`, "the row ends before its cost_usd"],
    [`${HEADER}2026-03-01,"m`, ":2: a quote is not closed"],
    ["day,model,input_tokens,cached_tokens\n2026-03-01,m,5,9", "more cached tokens than input tokens"],
    ["day,model,input_tokens\n2026-03-01,m,1.5", "is not a count of tokens"],
    [HEADER, "there are no rows"],
    ["", "the file is empty"],
  ])("%j is refused", (content, message) => {
    expect(() => read(content)).toThrow(message);
  });

  test("options settle what is ambiguous", () => {
    const content = `${HEADER}01/03/2026,m,1.234`;
    expect(costs(read(content, { dateOrder: "dmy", decimal: "point" }))).toEqual(["2026-03-01 m 1.234"]);
    expect(costs(read(content, { dateOrder: "mdy", decimal: "comma" }))).toEqual(["2026-01-03 m 1234"]);
    const beside = { columns: { uncached_input_tokens: "input_tokens" } };
    const [{ tokens }] = read("day,model,input_tokens,cached_tokens\n2026-03-01,m,5,9", beside);
    expect(tokens).toEqual({ input_tokens: 14, cached_tokens: 9 });
  });

  test("any amount is read back exactly, as any of these locales writes it", () => {
    const locales = fc.constantFrom(
      ["en-US", "point"],
      ["en-IN", "point"],
      ["de-CH", "point"],
      ["de-DE", "comma"],
      ["fr-FR", "comma"],
      ["sv-SE", "comma"],
    );
    const property = fc.property(fc.bigInt(-(10n ** 18n), 10n ** 18n), locales, (nanoUsd, [locale, mark]) => {
      const text = new Intl.NumberFormat(locale, { maximumFractionDigits: 9 }).format(formatUsd(nanoUsd));
      expect(readNumber(text, mark, 9)).toBe(nanoUsd);
    });
    fc.assert(property, { seed: 19, numRuns: 300 });
  });
});

describe("saved replies", () => {
  const day = (date, next?) => page([openaiDay(`2026-03-0${date}`, openaiCost("m, input", date))], next);
  const usage = page([openaiDay("2026-03-02", openaiUsage("m", { input_tokens: 1 }))]);
  const analytics = (model, next?) =>
    page(
      [
        analyticsRow(
          "2026-03-01",
          { model },
          { cost: { amount: "123.45", list_amount: "200", currency: "USD" } },
        ),
      ],
      next,
    );

  test("pages may be in an array or one after another, in any order", () => {
    const pages = [day(2), day(1, "next")];
    for (const content of [
      pages,
      ...[0, 2].map((indent) => pages.map((one) => JSON.stringify(one, null, indent)).join("\n")),
    ]) {
      expect(costs(read(content))).toEqual(["2026-03-02 m 2", "2026-03-01 m 1"]);
    }
  });

  test("Anthropic's amounts are cents, and its cache stands beside its input", () => {
    const search = anthropicCost(null, "1", { cost_type: "web_search" });
    expect(costs(read(page([anthropicDay("2026-03-01", anthropicCost("m", "123.78912"), search)])))).toEqual([
      "2026-03-01 m 1.2378912",
      "2026-03-01 (hosted tools) 0.01",
    ]);
    expect(costs(read([analytics("a", "next"), analytics("b")]))).toEqual([
      "2026-03-01 a 1.2345",
      "2026-03-01 b 1.2345",
    ]);
    const [{ tokens }] = read(page([analyticsRow("2026-03-01", { model: "m" }, { usage: CLAUDE_COUNTS })]));
    expect(tokens).toEqual({
      input_tokens: 1_000_000,
      cached_tokens: 600_000,
      cache_write_tokens: 200_000,
      output_tokens: 100_000,
    });
  });

  test("a time may be written as Python prints it", () => {
    const bucket = {
      ...anthropicDay("2026-03-01", anthropicCost("m", "100")),
      starting_at: "2026-03-01 00:00:00+0000",
    };
    expect(costs(read(page([bucket])))).toEqual(["2026-03-01 m 1"]);
  });

  const costing = (result) => page([openaiDay("2026-03-01", result)]);
  test.each([
    ["a first page alone", day(1, "next"), "the report is cut"],
    ["a missing middle page", [day(1, "next"), day(3)], "the report is cut"],
    ["another report in place of the next page", [day(1, "next"), usage], "the report is cut"],
    ["a first page of analytics alone", analytics("a", "next"), "the report is cut"],
    ["a page twice", [day(1, "next"), day(1, "next"), day(2)], "both cover 2026-03-01"],
    [
      "one day in two groupings",
      [day(1), costing(openaiCost("m, input", 1, { project_id: "a" }))],
      "counted twice",
    ],
    ["half a file", JSON.stringify(day(1)).slice(0, 90), "the JSON is cut short"],
    ["euros", costing(openaiCost("m, input", 1, { amount: { value: 1, currency: "eur" } })), 'is in "eur"'],
    [
      "Anthropic's euros",
      page([anthropicDay("2026-03-01", anthropicCost("m", "1", { currency: "EUR" }))]),
      'is in "EUR"',
    ],
    ["no amount", costing(openaiCost("m, input", undefined)), "data[0]: `amount.value` is missing"],
    ["a wrong amount", costing(openaiCost("m, input", "1,5")), 'the amount "1,5" is not a number'],
    ["no grouping", costing(openaiCost(null, 1)), "group_by[]=line_item"],
    ["a week in a bucket", page([{ ...day(1).data[0], end_time: 1773360000 }]), "not within one UTC day"],
    [
      "usage in seconds",
      costing({ object: "organization.usage.audio_transcriptions.result" }),
      "cannot be compared",
    ],
    ["an error", { error: { message: "No." } }, "this is a provider's error"],
    ["other JSON", { rows: [] }, "it has no `data`"],
  ])("%s is refused", (_, content, message) => {
    expect(() => read(content)).toThrow(message);
  });
});

test.each([
  ["priority | gpt-5.4-2026-03-05, output, long context", "gpt-5.4"],
  ["gpt-image-1 image, cached input", "gpt-image-1"],
  ["ft-gpt-4o-2024-08-06, input", "ft-gpt-4o"],
  ["ft:gpt-4o-2024-08-06:acme::abc123", "ft-gpt-4o"],
  ["gpt-5,\u00a0input", "gpt-5"],
  ["claude-opus-4-20250514", "claude-opus-4"],
  ["file search tool calls", "(hosted tools)"],
  ["gpt-4o-search-preview", "gpt-4o-search-preview"],
])("%s is counted under %s", (item, name) => {
  expect(rowName(item)).toBe(name);
});
