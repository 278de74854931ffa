import { FIGURES, type Figure, format, median, type Round, valueIn } from "./figures.ts";
import { GOALS, type Goal, judge, type Outcome } from "./goals.ts";
import { LISTENERS, RELAYS } from "./relays.ts";

/** One figure of one load: its median on each relay, in the order of `RELAYS`. */
export interface Row {
  load: string;
  figure: Figure;
  values: number[];
}

export function rowsOf(rounds: Round[]): Row[] {
  const rows = Object.keys(rounds[0] ?? {}).flatMap((load) =>
    (Object.keys(FIGURES) as Figure[]).map((figure) => ({
      load,
      figure,
      values: RELAYS.map(({ name }) => median(rounds.map((round) => valueIn(round, load, name, figure)))),
    })),
  );
  return rows.filter(({ values }) => !values.every(Number.isNaN));
}

export function figuresTable(rounds: Round[]): string {
  return table(
    ["Load", "Figure", ...RELAYS.map(({ title }) => title)],
    rowsOf(rounds).map(({ load, figure, values }) => [`\`${load}\``, FIGURES[figure], ...values.map(format)]),
  );
}

export function goalsTable(rounds: Round[]): string {
  const cell = ({ median, lowest, highest, met }: Outcome): string =>
    `${format(median)} (${format(lowest)} to ${format(highest)})${met === undefined ? "" : met ? ", met" : ", **missed**"}`;
  const rows = GOALS.map((goal) => [goal.title, targetOf(goal), ...cellsOf(goal, rounds, cell)]);
  return table(
    ["Figure", "Target", ...LISTENERS.map(({ title }) => title)],
    rows.filter((row) => row.slice(2).some(Boolean)),
  );
}

export function headlinesTable(rounds: Round[]): string {
  const headlines = GOALS.filter(({ headline }) => headline);
  return table(
    ["Figure", ...LISTENERS.map(({ title }) => title)],
    headlines.map((goal) => [goal.title, ...cellsOf(goal, rounds, ({ median }) => format(median))]),
  );
}

function cellsOf(goal: Goal, rounds: Round[], cell: (outcome: Outcome) => string): string[] {
  return LISTENERS.map((listener) => judge(goal, listener, rounds)).map((outcome) =>
    outcome ? cell(outcome) : "",
  );
}

function targetOf({ atMost, atLeast }: Goal): string {
  return atMost ? `at most ${atMost}` : atLeast ? `at least ${atLeast}` : "none";
}

export function table(titles: string[], rows: string[][]): string {
  const widths = titles.map((title, column) =>
    Math.max(title.length, ...rows.map((row) => row[column]?.length ?? 0)),
  );
  return [titles, widths.map((width) => "-".repeat(width)), ...rows]
    .map((cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join(" | ")} |`)
    .join("\n");
}
