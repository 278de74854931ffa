import type { Api } from "../api.ts";
import { count, dollars } from "../format.ts";

const HOUR_MS = 3_600_000;
const DAY_MS = 24 * HOUR_MS;

export const RANGES = {
  day: { bucket: "hour", size: HOUR_MS, buckets: 24 },
  week: { bucket: "day", size: DAY_MS, buckets: 7 },
  month: { bucket: "day", size: DAY_MS, buckets: 30 },
} as const;

export type Range = (typeof RANGES)[keyof typeof RANGES];
export type Dimension = "model" | "user";

export interface Sums {
  turns: number;
  input_tokens: number;
  cached_tokens: number;
  output_tokens: number;
  reasoning_tokens: number;
  estimated_turns: number;
  unpriced_turns: number;
  missing_rates_turns: number;
  /** Null when nothing had a price, and absent for a caller who may not see costs. */
  cost_usd?: string | null;
  adjustments_usd?: string;
  net_usd?: string | null;
  provider?: string;
  model?: string;
  org?: string | null;
  user?: string;
  hour?: string;
  day?: string;
}

export interface Report {
  data: Sums[];
  total: Sums;
}

export interface Measure {
  title: string;
  of(sums: Sums): number;
  show(value: number): string;
}

const SPEND: Measure = { title: "Spend", of: (sums) => Number(sums.cost_usd ?? 0), show: dollars };
const TOKENS: Measure = {
  title: "Tokens",
  of: (sums) => sums.input_tokens + sums.output_tokens,
  show: count,
};

/** Money, unless this caller has none to see. */
export function measureFor({ total }: Report): Measure {
  return typeof total.cost_usd === "string" ? SPEND : TOKENS;
}

/** When each bucket of the range starts. They follow UTC, as quotas do. */
export function bucketStarts({ size, buckets }: Range): number[] {
  const current = Math.floor(Date.now() / size) * size;
  return Array.from({ length: buckets }, (_, index) => current - (buckets - 1 - index) * size);
}

export function nameOf(sums: Sums, dimension: Dimension): string {
  return (dimension === "model" ? [sums.provider, sums.model] : [sums.org, sums.user])
    .filter(Boolean)
    .join("/");
}

export function fetchReport(api: Api, from: number, dimension: Dimension, bucket?: string): Promise<Report> {
  const groups = [bucket, dimension === "model" ? "provider" : "org", dimension].filter(Boolean);
  return api.get("/v1/usage", { from: new Date(from).toISOString(), group_by: groups.join(",") });
}
