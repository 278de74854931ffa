import type { Bill } from "../../client/index.ts";
import { h } from "../dom.ts";
import { costOf, count, dollars, duration, missingRatesOf, moment, shortCount } from "../format.ts";
import { type Column, empty, table, tile } from "../widgets.ts";
import { type Dimension, measureFor, nameOf, type Report, type Sums } from "./report.ts";

const MAX_ROWS = 8;
const TONES: Record<string, string> = { completed: "good", failed: "bad", orphaned: "bad" };

export interface Quota {
  name: string;
  scope: string;
  unit: string;
  spent: string | number;
  reserved: string | number;
  /** Null for no limit. */
  remaining: string | number | null;
  refills_at: string | null;
}

/** What keeps these sums from being exact, such as "2 with no price". */
function caveatsOf(sums: Sums): string[] {
  const counts = {
    "with no price": sums.unpriced_turns,
    "with a missing rate": sums.missing_rates_turns,
    estimated: sums.estimated_turns,
  };
  return Object.entries(counts).flatMap(([words, turns]) => (turns > 0 ? `${count(turns)} ${words}` : []));
}

function spendOf(sums: Sums): string {
  if (sums.cost_usd === null) return "no price";
  return `${caveatsOf(sums).length > 0 ? "≈" : ""}${dollars(Number(sums.cost_usd))}`;
}

export function totals({ total }: Report): HTMLElement[] {
  const priced = total.turns - total.unpriced_turns;
  const each = priced > 0 ? `${dollars(Number(total.cost_usd) / priced)} a turn` : "";
  const adjusted = Number(total.adjustments_usd ?? 0) !== 0;
  const spendDetail = adjusted ? `${dollars(Number(total.net_usd))} after adjustments` : each;
  return [
    ...(total.cost_usd === undefined ? [] : [tile("Spend", spendOf(total), spendDetail)]),
    tile("Turns", shortCount(total.turns), caveatsOf(total).join(", ") || "each with its bill"),
    tile("Tokens in", shortCount(total.input_tokens), `${count(total.cached_tokens)} cached`),
    tile("Tokens out", shortCount(total.output_tokens), `${count(total.reasoning_tokens)} for reasoning`),
  ];
}

export function ranking(report: Report, dimension: Dimension): HTMLElement {
  if (report.data.length === 0) return empty("No turns in this period.");
  const measure = measureFor(report);
  const rows = report.data.toSorted((a, b) => measure.of(b) - measure.of(a));
  const columns: Column<Sums>[] = [
    { title: dimension === "model" ? "Model" : "User", cell: (sums) => nameOf(sums, dimension) },
    { title: "Turns", numeric: true, cell: (sums) => count(sums.turns) },
    {
      title: "Tokens",
      numeric: true,
      minor: true,
      cell: (sums) => count(sums.input_tokens + sums.output_tokens),
    },
  ];
  if (report.total.cost_usd !== undefined) columns.push({ title: "Spend", numeric: true, cell: spendOf });
  const more =
    rows.length > MAX_ROWS && h("p", { class: "muted" }, `and ${count(rows.length - MAX_ROWS)} more`);
  return h("div", {}, table(columns, rows.slice(0, MAX_ROWS)), more);
}

function quota({ name, scope, unit, spent, reserved, remaining, refills_at }: Quota): HTMLElement {
  const show = (amount: unknown): string =>
    unit === "usd" ? dollars(Number(amount)) : `${count(Number(amount))} ${unit}`;
  const used = Number(spent) + Number(reserved);
  const share = remaining === null ? 0 : Number(remaining) === 0 ? 1 : used / (used + Number(remaining));
  const left = remaining === null ? "no limit" : `${show(remaining)} left`;
  return h(
    "div",
    { class: `quota ${share >= 0.9 ? "nearly-spent" : ""}` },
    h("p", {}, h("span", {}, h("b", {}, name), " ", h("span", { class: "badge" }, scope)), left),
    h("progress", { value: share, "aria-label": name }),
    h(
      "p",
      { class: "muted" },
      h("span", {}, `${show(spent)} used`),
      refills_at && `refills ${moment(refills_at)}`,
    ),
  );
}

export function quotas(balances: Quota[]): HTMLElement {
  if (balances.length === 0) return empty("No quota applies to you.");
  return h("div", { class: "quotas" }, ...balances.map(quota));
}

export function bills(latest: Bill[]): HTMLElement {
  if (latest.length === 0) return empty("No bills yet.");
  const columns: Column<Bill>[] = [
    { title: "Time", cell: (bill) => h("time", { title: bill.id }, moment(bill.ended_at)) },
    { title: "Model", cell: (bill) => `${bill.provider}/${bill.model}` },
    { title: "User", minor: true, cell: (bill) => bill.user },
    {
      title: "Status",
      minor: true,
      cell: ({ status }) => h("span", { class: `badge ${TONES[status] ?? "warn"}` }, status),
    },
    { title: "In", numeric: true, minor: true, cell: ({ usage }) => count(usage.input_tokens) },
    { title: "Out", numeric: true, minor: true, cell: ({ usage }) => count(usage.output_tokens) },
    {
      title: "First token",
      numeric: true,
      minor: true,
      cell: ({ ttft_ms }) => ttft_ms !== null && duration(ttft_ms),
    },
  ];
  if (latest.some((bill) => costOf(bill))) {
    const cell = (bill: Bill): HTMLElement => h("span", { title: missingRatesOf([bill]) }, costOf(bill, 6));
    columns.push({ title: "Cost", numeric: true, cell });
  }
  return table(columns, latest);
}
