import type { Adjustment } from "../../../../protocol/adjustment.ts";
import type { Bill } from "../../../../protocol/bill.ts";
import { ADJUSTMENT_EVENT, BILL_EVENT } from "./config.ts";
import type { OutboxMessage, WebhookSubscription } from "./store.ts";

/** Somewhere that bills go. */
export interface Destination extends WebhookSubscription {
  concurrency: number;
  timeoutMs: number;
  /** Resolves once the destination has accepted the message. `signal` is aborted when the attempt times out. */
  send(message: OutboxMessage & { data: string }, signal: AbortSignal): Promise<void>;
  close?(): Promise<void>;
}

/** The destination answered, and said no. */
export class Refusal extends Error {
  override readonly name = "Refusal";
  /** True if the destination rejected this message in particular, and is otherwise healthy. */
  readonly isAboutMessage: boolean;
  readonly retryAfterMs: number;

  constructor(message: string, isAboutMessage: boolean, retryAfterMs: number) {
    super(message);
    this.isAboutMessage = isAboutMessage;
    this.retryAfterMs = retryAfterMs;
  }
}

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
