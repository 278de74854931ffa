import { z } from "zod";
import { type Adjustment, adjustmentSchema } from "../../../../protocol/adjustment.ts";
import type { BillScope } from "../ledger-store.ts";
import { Amount, csvLine } from "../reports/csv.ts";
import { billFilter } from "../reports/query.ts";

/** `from` and `to` are of the time when an adjustment was made. The keys of `billFilter` choose its bill. */
export const adjustmentFilter = billFilter.safeExtend({
  bill_id: z.string().optional(),
  kind: adjustmentSchema.shape.kind.optional(),
});

export interface AdjustmentQuery {
  scope: BillScope;
  filter: z.output<typeof adjustmentFilter>;
  /** An adjustment's id. */
  after: string | undefined;
  order: "asc" | "desc";
  limit: number;
}

export interface AdjustmentReader {
  /** In the order in which they were made. Undefined when `after` is no adjustment in the scope. */
  list(query: AdjustmentQuery): Promise<Adjustment[] | undefined>;
}

const COLUMNS = [
  "id",
  "created_at",
  "bill_id",
  "kind",
  "realm",
  "org",
  "user",
  "key_id",
  "provider",
  "model",
  "metadata",
  "reason",
] as const;

export const ADJUSTMENTS_HEADING = csvLine([...COLUMNS, "amount_usd"]);

export function adjustmentLine(adjustment: Adjustment): string {
  return csvLine([...COLUMNS.map((column) => adjustment[column]), new Amount(adjustment.amount)]);
}
