import type { BilledCall, Cost } from "../../protocol/bill.ts";
import type { CallRecord, PricedTarget } from "./call.ts";

export interface PricedCall {
  /** The call as its bill lists it. */
  billed: BilledCall;
  /** What the customer pays for it, markup included. Null when the model has no price. */
  cost: Cost | null;
  /** The tier that was priced. */
  serviceTier: string;
}

export interface PriceBook {
  isPriced(target: PricedTarget): boolean;
  price(call: CallRecord, org: string | undefined): PricedCall;
  close(): void;
}
