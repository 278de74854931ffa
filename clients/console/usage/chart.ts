import { h, setChildren } from "../dom.ts";
import { type Dimension, type Measure, nameOf, type Range, type Report } from "./report.ts";

/** As many as the style sheet has colours. The smallest series share the last. */
const SERIES = 6;

interface ChartInput {
  report: Report;
  measure: Measure;
  dimension: Dimension;
  range: Range;
  starts: number[];
}

interface Series {
  name: string;
  /** One for each bucket. */
  values: number[];
}

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

function seriesOf({ report, measure, dimension, range, starts }: ChartInput): Series[] {
  const byName = new Map<string, number[]>();
  for (const sums of report.data) {
    const name = nameOf(sums, dimension);
    const values = byName.get(name) ?? starts.map(() => 0);
    const bucket = starts.indexOf(Date.parse(sums[range.bucket] ?? ""));
    if (bucket >= 0) values[bucket] = (values[bucket] ?? 0) + measure.of(sums);
    byName.set(name, values);
  }
  const all = [...byName]
    .map(([name, values]) => ({ name, values }))
    .sort((a, b) => sum(b.values) - sum(a.values));
  if (all.length <= SERIES) return all;
  const rest = all.splice(SERIES - 1);
  const values = starts.map((_, bucket) => sum(rest.map((each) => each.values[bucket] ?? 0)));
  return [...all, { name: `${rest.length} others`, values }];
}

/** A round step, of which at most four reach `peak`. */
function gridStep(peak: number): number {
  const power = 10 ** Math.floor(Math.log10(peak / 4));
  return power * ([1, 2, 5].find((factor) => power * factor * 4 >= peak) ?? 10);
}

function labelOf(start: number, { bucket }: Range): string {
  if (bucket === "hour") return new Date(start).toISOString().slice(11, 16);
  return new Date(start).toLocaleDateString("en-US", { month: "short", day: "numeric", timeZone: "UTC" });
}

/** Stacked bars over time. Pointing at one, or stepping to it with the arrow keys, puts it in the legend. */
export function chart(input: ChartInput): HTMLElement {
  const { measure, range, starts } = input;
  const series = seriesOf(input);
  const peak = Math.max(...starts.map((_, bucket) => sum(series.map(({ values }) => values[bucket] ?? 0))));
  if (peak === 0)
    return h("p", { class: "empty" }, "Nothing in this period. Turns show here once they are billed.");
  const step = gridStep(peak);
  const steps = Math.ceil(peak / step);
  const labelEvery = Math.ceil(starts.length / 7);

  const legend = h("div", { class: "legend", "aria-live": "polite" });
  let selected: number | undefined;
  const select = (bucket?: number): void => {
    selected = bucket;
    for (const [index, bar] of bars.entries()) bar.classList.toggle("selected", index === bucket);
    const when = bucket === undefined ? "Whole period" : `${labelOf(starts[bucket] ?? 0, range)} UTC`;
    const entries = series.map(({ name, values }, index) => {
      const value = bucket === undefined ? sum(values) : (values[bucket] ?? 0);
      return h("span", { class: `key series-${index}` }, name, h("b", {}, measure.show(value)));
    });
    setChildren(legend, h("span", { class: "when" }, when), ...entries);
  };

  const bars = starts.map((start, bucket) => {
    const parts = series.map(({ values }, index) => {
      const part = h("i", { class: `series-${index}`, hidden: !values[bucket] });
      part.style.height = `${((values[bucket] ?? 0) / (step * steps)) * 100}%`;
      return part;
    });
    const label = (starts.length - 1 - bucket) % labelEvery === 0 && h("span", {}, labelOf(start, range));
    return h("div", { class: "bar", onpointerenter: () => select(bucket) }, ...parts, label);
  });
  const onkeydown = ({ key }: KeyboardEvent): void => {
    const move = key === "ArrowLeft" ? -1 : key === "ArrowRight" ? 1 : 0;
    if (move) select(Math.max(0, Math.min(bars.length - 1, (selected ?? bars.length) + move)));
  };
  const leave = (): void => select();
  const described = { role: "img", "aria-label": `${measure.title} over time. Arrow keys step through it.` };
  const plot = h(
    "div",
    { class: "bars", tabindex: 0, ...described, onkeydown, onmouseleave: leave, onblur: leave },
    ...bars,
  );
  const ticks = Array.from({ length: steps + 1 }, (_, index) => h("span", {}, measure.show(index * step)));
  const grid = h("div", { class: "grid" }, ...ticks.map(() => h("i")));
  select();
  const axis = h("div", { class: "axis", "aria-hidden": "true" }, ...ticks);
  return h("div", {}, h("div", { class: "chart" }, axis, grid, plot), legend);
}
