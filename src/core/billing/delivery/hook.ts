import type { Adjustment } from "../../../../protocol/adjustment.ts";
import type { Bill } from "../../../../protocol/bill.ts";
import { ADJUSTMENT_EVENT, BILL_EVENT } from "./config.ts";
import { type Destination, Refusal } from "./destination.ts";

/** Both hooks are one destination, so that adding `onAdjustment` later finds the adjustments that it missed. */
export const HOOK_NAME = "onBill";
const CALLS_AT_A_TIME = 8;

export interface BillingHooks {
  /** Called at least once for each bill, when the bill is durable. It is called again if it throws. */
  onBill?(bill: Bill): unknown;
  /** The same for each adjustment. With `onBill` alone, adjustments wait in its backlog as failures. */
  onAdjustment?(adjustment: Adjustment): unknown;
}

/** Undefined if the program has neither hook. */
export function hookDestination(hooks: BillingHooks, timeoutMs: number): Destination | undefined {
  if (!hooks.onBill && !hooks.onAdjustment) return undefined;
  return {
    name: HOOK_NAME,
    events: hooks.onBill ? [BILL_EVENT, ADJUSTMENT_EVENT] : [ADJUSTMENT_EVENT],
    concurrency: CALLS_AT_A_TIME,
    timeoutMs,
    async send({ type, data }) {
      const name = type === BILL_EVENT ? "onBill" : "onAdjustment";
      if (!hooks[name]) throw new Refusal(`The program has no ${name} hook to take this.`, true, 0);
      await hooks[name](JSON.parse(data));
    },
  };
}
