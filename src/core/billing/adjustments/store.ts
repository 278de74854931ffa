import type { Adjustment } from "../../../../protocol/adjustment.ts";
import type { Bill } from "../../../../protocol/bill.ts";
import type { QuotaRule } from "../quotas/config.ts";

/** Nano-USD as each kind of quota counts them, by its `provider_keys`. */
export interface Amounts {
  all: bigint;
  shared: bigint;
  org: bigint;
}

/** A bill, and what its adjustments so far come to. */
export interface AdjustableBill {
  bill: Bill;
  /** The keys of the balances in USD that it was charged to. Null for a bill of 0.1.0. */
  balances: string[][] | null;
  adjustmentCount: number;
  /** Whether an admin has refunded any of it. */
  refunded: boolean;
  repriced: boolean;
  sums: Record<Adjustment["kind"], Amounts>;
}

export interface AdjustmentStore {
  find(id: string): Promise<Adjustment | undefined>;
  /** Those of these bills that exist, in the order of settlement. */
  bills(ids: readonly string[]): Promise<AdjustableBill[]>;
  /**
   * Commits the adjustment together with its event and the changes to the payer's balances. False, with nothing
   * changed, if its id is taken, or if the bill has been adjusted or deleted since `target` was read.
   */
  append(
    adjustment: Adjustment,
    target: AdjustableBill,
    amounts: Amounts,
    quotas: readonly QuotaRule[],
  ): Promise<boolean>;
}
