import type { Bill } from "../../../protocol/bill.ts";
import { BILL_EVENT } from "../../config/sections/webhooks.ts";
import type { Destination } from "./destination.ts";

export const HOOK_NAME = "onBill";
const CALLS_AT_A_TIME = 8;

export type OnBillHook = (bill: Bill) => unknown;

export function hookDestination(onBill: OnBillHook, timeoutMs: number): Destination {
  return {
    name: HOOK_NAME,
    events: [BILL_EVENT],
    concurrency: CALLS_AT_A_TIME,
    timeoutMs,
    async send({ data }) {
      await onBill(JSON.parse(data) as Bill);
    },
  };
}
