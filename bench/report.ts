import { type Figure, quantile } from "./figures.ts";
import type { Load } from "./loads.ts";
import { PLAIN, type Relay } from "./relays.ts";
import { DIRECT, type Round } from "./rounds.ts";

/** A load's Markdown table. Differences and ratios are taken within a round, and then their median. */
export function report(load: Load, relays: Relay[], rounds: Round[]): string {
  const figures = [...(rounds[0]?.get(DIRECT)?.keys() ?? [])];
  const compared = relays.includes(PLAIN);
  const rows = relays.map((relay) => {
    const medians = figures.map((figure) => median(rounds.map((round) => shown(round, relay.name, figure))));
    return [relay.name, ...medians.map(format), ...(compared ? [comparison(load, relay, rounds)] : [])];
  });
  const titles = [
    "Relay",
    ...figures.map(({ title }) => title),
    ...(compared ? [`Against ${PLAIN.name}`] : []),
  ];
  return `${load.name}: ${load.sessions} sessions, ${load.description}\n\n${table(titles, rows)}\n`;
}

function shown(round: Round, name: string, figure: Figure): number {
  const of = (target: string): number => round.get(target)?.get(figure) ?? Number.NaN;
  return figure.added ? of(name) - of(DIRECT) : of(name);
}

function comparison({ headline, goal }: Load, relay: Relay, rounds: Round[]): string {
  if (relay === PLAIN) return "1";
  const ratios = rounds.map(
    (round) => shown(round, relay.name, headline) / shown(round, PLAIN.name, headline),
  );
  const text = `${format(median(ratios))} (${format(Math.min(...ratios))} to ${format(Math.max(...ratios))})`;
  if (goal === undefined || !relay.bills) return text;
  return `${text}, goal ${goal} ${median(ratios) <= goal ? "met" : "MISSED"}`;
}

export function median(values: number[]): number {
  return quantile(values, 0.5);
}

export function format(value: number): string {
  return value.toFixed(Math.abs(value) < 10 ? 2 : 1);
}

export function table(titles: string[], rows: string[][]): string {
  const widths = titles.map((title, column) =>
    Math.max(title.length, ...rows.map((row) => row[column]?.length ?? 0)),
  );
  return [titles, widths.map((width) => "-".repeat(width)), ...rows]
    .map((cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join(" | ")} |`)
    .join("\n");
}
