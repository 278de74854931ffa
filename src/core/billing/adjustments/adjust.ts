import { z } from "zod";
import type { Adjustment } from "../../../../protocol/adjustment.ts";
import type { Bill } from "../../../../protocol/bill.ts";
import { gatewayError } from "../../../support/errors.ts";
import { newId } from "../../../support/ids.ts";
import { formatUsd } from "../money.ts";
import { parseAmount } from "../quotas/amount.ts";
import { chargeOf } from "../quotas/charges.ts";
import type { QuotaRule } from "../quotas/config.ts";
import type { AdjustableBill, AdjustmentStore, Amounts } from "./store.ts";

/** A million dollars, which a JSON number of nano-USD still holds exactly. */
const LARGEST = 10n ** 15n;
const EXPECTED_AMOUNT =
  'expected an amount of USD such as "-0.25", other than zero, with at most 9 decimals and at most a million';

export const adjustmentRequest = z.strictObject({
  id: z.string().min(1).max(256).describe("A repeated id is applied once."),
  bill_id: z.string().min(1).max(256),
  amount: z
    .union([z.string(), z.number()], { error: EXPECTED_AMOUNT })
    .transform((written, context) => {
      const amount = parseAmount(written, "usd");
      if (amount && amount >= -LARGEST && amount <= LARGEST) return amount;
      context.addIssue({ code: "custom", message: EXPECTED_AMOUNT, input: written });
      return z.NEVER;
    })
    .describe("A decimal string of USD, negative for a refund."),
  reason: z.string().trim().min(1).max(1000).describe("The payer can read it."),
});

type AdjustmentRequest = z.output<typeof adjustmentRequest>;

/** Appends an admin's correction of a bill, once for each `id`. */
export async function adjustBill(
  store: AdjustmentStore,
  quotas: readonly QuotaRule[],
  request: AdjustmentRequest,
): Promise<Adjustment & { applied: boolean }> {
  // An append fails only when a concurrent one has succeeded, so this loop always ends.
  for (;;) {
    // The bill is read first. If a racing repeat is among its adjustments, `find` then sees it too.
    const [target] = await store.bills([request.bill_id]);
    const earlier = await store.find(request.id);
    if (earlier) return { ...requireSame(earlier, request), applied: false };
    if (!target) throw gatewayError("not_found", "No bill has this 'bill_id'.", { param: "bill_id" });
    requireRefundable(target, request.amount);
    const adjustment = composeAdjustment(target.bill, { ...request, kind: "manual" });
    if (await store.append(adjustment, target, amountsOf(target, request.amount), quotas))
      return { ...adjustment, applied: true };
  }
}

export function composeAdjustment(
  { id: bill_id, realm, org, user, key_id, provider, model, metadata }: Bill,
  { id, kind, amount, reason }: Pick<Adjustment, "id" | "kind" | "reason"> & { amount: bigint },
): Adjustment {
  return {
    id,
    bill_id,
    kind,
    amount: formatUsd(amount),
    amount_nano_usd: Number(amount),
    reason,
    created_at: new Date().toISOString(),
    // An admin's id may be a bill's too, or hold characters that no header can.
    event_id: newId("evt"),
    realm,
    org,
    user,
    key_id,
    provider,
    model,
    metadata,
  };
}

/** What each kind of quota is charged for a bill. */
export function chargesOf(bill: Bill): Amounts {
  return {
    all: chargeOf(bill, { unit: "usd" }),
    shared: chargeOf(bill, { unit: "usd", providerKeys: "shared" }),
    org: chargeOf(bill, { unit: "usd", providerKeys: "org" }),
  };
}

/** The bill's price as its repricings have left it. */
export function priceOf({ bill, sums: { reprice } }: AdjustableBill): Amounts {
  const { all, shared, org } = chargesOf(bill);
  return { all: all + reprice.all, shared: shared + reprice.shared, org: org + reprice.org };
}

function requireSame(earlier: Adjustment, { bill_id, amount }: AdjustmentRequest): Adjustment {
  if (earlier.bill_id === bill_id && earlier.amount === formatUsd(amount)) return earlier;
  const message = `This 'id' was used for an adjustment of ${earlier.amount} USD to the bill ${earlier.bill_id}.`;
  throw gatewayError("conflict", message, { param: "id" });
}

function requireRefundable(target: AdjustableBill, amount: bigint): void {
  const charged = priceOf(target).all + target.sums.manual.all;
  if (charged + amount >= 0n) return;
  const after = target.adjustmentCount > 0 ? ", after its earlier adjustments" : "";
  const message = `A refund of ${formatUsd(-amount)} USD is above the ${formatUsd(charged)} USD that this bill has charged${after}.`;
  throw gatewayError("invalid_request", message, { param: "amount" });
}

/**
 * A quota on the shared keys gets their share of the bill. The share is taken of all manual adjustments together,
 * so that refunds in parts add up exactly. A quota on orgs' keys counts what the provider charged, which stands.
 */
function amountsOf(target: AdjustableBill, amount: bigint): Amounts {
  const price = priceOf(target);
  const { manual } = target.sums;
  if (price.all === 0n) {
    const usedOrgKey = target.bill.calls?.some((call) => call.charged && call.provider_key === "org");
    return { all: amount, shared: usedOrgKey ? 0n : amount, org: 0n };
  }
  return { all: amount, shared: ((manual.all + amount) * price.shared) / price.all - manual.shared, org: 0n };
}
