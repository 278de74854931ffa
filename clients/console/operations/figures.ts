// What the view draws from /metrics.
import { count, duration } from "../format.ts";
import { type Column, empty, table, tile } from "../widgets.ts";
import { quantile, type Series, select, sum } from "./metrics.ts";

const MAX_MODELS = 12;

interface ModelFigures {
  name: string;
  series: Series[];
}

function timing(series: Series[], histogram: string, share: number): string {
  const ms = quantile(series, histogram, share);
  if (ms === undefined) return "–";
  return ms < 1 ? "< 1 ms" : duration(ms);
}

export function headlines(series: Series[]): HTMLElement[] {
  const of = (name: string, labels?: Series["labels"]): string => count(sum(series, name, labels));
  return [
    tile("Live sessions", of("sessions"), `turns running: ${of("running_turns")}`),
    tile(
      "Turns since start",
      of("turns_total"),
      `${of("turns_total", { outcome: "failed" })} failed, ${of("refusals_total")} refused`,
    ),
    tile("Failovers", of("failovers_total"), `retries: ${of("retries_total")}`),
    tile("Event-loop delay", timing(series, "event_loop_delay", 0.99), "99th percentile"),
  ];
}

export function latency(series: Series[]): HTMLElement {
  const byModel = new Map<string, Series[]>();
  for (const one of series) {
    const { provider, model } = one.labels;
    if (model === undefined) continue;
    const name = `${provider}/${model}`;
    if (!byModel.get(name)?.push(one)) byModel.set(name, [one]);
  }
  const rows = [...byModel]
    .map(([name, series]) => ({ name, series }))
    .filter(({ series }) => select(series, "turns_total").length > 0)
    .sort((one, other) => sum(other.series, "turns_total") - sum(one.series, "turns_total"));
  if (rows.length === 0) return empty("No turns since the gateway started.");

  const timed = (title: string, histogram: string, share: number, minor = false): Column<ModelFigures> => ({
    title,
    numeric: true,
    minor,
    cell: ({ series }) => timing(series, histogram, share),
  });
  const columns: Column<ModelFigures>[] = [
    { title: "Model", cell: ({ name }) => name },
    { title: "Turns", numeric: true, minor: true, cell: ({ series }) => count(sum(series, "turns_total")) },
    timed("First token", "time_to_first_token", 0.5),
    timed("First token, p95", "time_to_first_token", 0.95),
    timed("Between tokens", "time_between_tokens", 0.5, true),
    timed("Whole turn", "turn_duration", 0.5, true),
  ];
  return table(columns, rows.slice(0, MAX_MODELS));
}
