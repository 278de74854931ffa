export interface Series {
  name: string;
  labels: Record<string, string>;
  value: number;
}

const SAMPLE = /^(\w+)(?:\{(.*)\})? (\S+)$/;
const LABEL = /(\w+)="((?:\\.|[^"\\])*)"/gs;

/** Reads Prometheus's text format. */
export function parseMetrics(text: string): Series[] {
  return text.split("\n").flatMap((line) => {
    const [, name, labels = "", value] = SAMPLE.exec(line) ?? [];
    if (!name) return [];
    const pairs = [...labels.matchAll(LABEL)].map(([, key, escaped = ""]) => [
      key,
      escaped.replace(/\\(.)/g, (_, letter) => (letter === "n" ? "\n" : letter)),
    ]);
    return { name, labels: Object.fromEntries(pairs), value: Number(value) };
  });
}

export function select(series: Series[], name: string, labels: Series["labels"] = {}): Series[] {
  const wanted = Object.entries(labels);
  return series.filter(
    (one) => one.name === `turnwire_${name}` && wanted.every(([key, value]) => one.labels[key] === value),
  );
}

export function sum(series: Series[], name: string, labels?: Series["labels"]): number {
  return select(series, name, labels).reduce((total, { value }) => total + value, 0);
}

/** In milliseconds, interpolated within its bucket as Prometheus does. Undefined if nothing was observed. */
export function quantile(series: Series[], histogram: string, share: number): number | undefined {
  const buckets = select(series, `${histogram}_seconds_bucket`)
    .map(({ labels, value }) => ({ bound: Number(labels.le?.replace("+Inf", "Infinity")), below: value }))
    .sort((one, other) => one.bound - other.bound);
  const rank = share * (buckets.at(-1)?.below ?? 0);
  const index = buckets.findIndex(({ below }) => below >= rank);
  const upper = buckets[index];
  if (!upper || rank === 0) return undefined;
  const lower = buckets[index - 1] ?? { bound: 0, below: 0 };
  const width = Number.isFinite(upper.bound) ? upper.bound - lower.bound : 0;
  return 1000 * (lower.bound + (width * (rank - lower.below)) / (upper.below - lower.below));
}
