import type { BillScope } from "../ledger-store.ts";
import type { BillFilter, UsageQuery } from "./query.ts";

export const COUNTS = [
  "turns",
  "input_tokens",
  "cached_tokens",
  "cache_write_tokens",
  "output_tokens",
  "reasoning_tokens",
  "estimated_turns",
  "unpriced_turns",
] as const;

export interface UsageSums {
  /** What the group's bills have in common, such as `org` and `day`. */
  group: Record<string, unknown>;
  counts: Record<(typeof COUNTS)[number], number>;
  /** In nano-USD. Null when none of the group's bills has one. */
  cost: bigint | null;
  sharedKeyCost: bigint | null;
  providerCost: bigint | null;
}

export interface ExportedBill {
  json: string;
  providerCost: number | null;
}

export interface ReportStore {
  /** The first `limit` groups, in the order of their values. */
  sum(query: UsageQuery, scope: BillScope, limit: number): Promise<UsageSums[]>;
  /** The bills that were settled when it began, in that order, a page at a time. */
  export(filter: BillFilter): AsyncIterable<ExportedBill[]>;
}
