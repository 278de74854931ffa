/** One column of the report. */
export interface Figure {
  title: string;
  /** Shown as what a relay adds to the same round with no relay. */
  added?: boolean;
}

export const CPU: Figure = { title: "CPU for each event, µs" };
export const DELAY_P50: Figure = { title: "Added delay p50, ms", added: true };
export const DELAY_P99: Figure = { title: "Added delay p99, ms", added: true };
export const FIRST_DELTA: Figure = { title: "Added to first delta p50, ms", added: true };
export const MEMORY: Figure = { title: "Memory for each session, KB" };

/** What one round measured on one target. */
export type Reading = Map<Figure, number>;

export function quantile(values: readonly number[], share: number): number {
  const sorted = Float64Array.from(values).sort();
  const position = (sorted.length - 1) * share;
  return ((sorted[Math.floor(position)] ?? Number.NaN) + (sorted[Math.ceil(position)] ?? Number.NaN)) / 2;
}
