import { z } from "zod";
import type { Bill } from "../../../../protocol/bill.ts";
import type { ProviderConfig } from "../../../providers/config/provider.ts";
import { isRemoteUrl } from "../../../providers/provider.ts";
import { gatewayError, messageOf } from "../../../support/errors.ts";
import { newId } from "../../../support/ids.ts";
import { formatUsd } from "../money.ts";
import type { PriceBook, Repriced } from "../price-book.ts";
import type { QuotaRule } from "../quotas/config.ts";
import { billFilter, instant } from "../reports/query.ts";
import type { ReportStore } from "../reports/store.ts";
import { chargesOf, composeAdjustment, priceOf } from "./adjust.ts";
import type { AdjustableBill, AdjustmentStore } from "./store.ts";

/** Bills that are priced between two pauses, and whose adjustments can share a commit with running turns. */
const BATCH = 50;

export const repriceRequest = billFilter
  .safeExtend({ from: instant, apply: z.boolean().default(false) })
  .refine(({ apply, model, unpriced }) => !apply || model !== undefined || unpriced === true, {
    path: ["apply"],
    error: "it needs the filter `model` or `unpriced`, so that one slip cannot change every bill",
  });

type RepriceRequest = z.output<typeof repriceRequest>;

export interface Repricer {
  reports: ReportStore;
  adjustments: AdjustmentStore;
  prices: PriceBook;
  quotas: readonly QuotaRule[];
  providers: Record<string, ProviderConfig>;
}

type SkipReason = "refunded" | Extract<Repriced, { skipped: string }>["skipped"];

export interface SkippedBill {
  bill_id: string;
  reason: SkipReason;
}

export interface ChangedBill {
  bill_id: string;
  provider: string;
  model: string;
  /** The bill with its earlier repricings. Null if it has had no price. */
  old_price_usd: string | null;
  new_price_usd: string;
  difference_usd: string;
  /** Units that still have no rate, so that the new price is not exact either. */
  missing_rates: string[];
  /** Null without `apply`. */
  adjustment_id: string | null;
}

export interface RepriceTotals {
  applied: boolean;
  bills: number;
  changed_bills: number;
  skipped_bills: number;
  difference_usd: string;
}

/** Undefined for a bill whose price stands. */
type Outcome = { skipped: SkippedBill } | { changed: ChangedBill; difference: bigint } | undefined;

/**
 * Prices the selected bills again, and tells `listener` of each batch. Each difference is committed by itself,
 * against the adjustments that its bill has by then, so a run that was cut short is finished by running it again.
 */
export async function reprice(
  repricer: Repricer,
  { apply, ...filter }: RepriceRequest,
  listener: (batch: { changed: ChangedBill[]; skipped: SkippedBill[] }) => unknown,
): Promise<RepriceTotals> {
  const totals = { applied: apply, bills: 0, changed_bills: 0, skipped_bills: 0 };
  let difference = 0n;
  for await (const page of repricer.reports.export(filter)) {
    await fetchMissingPrices(
      repricer,
      page.map(({ bill }) => bill),
    );
    for (let start = 0; start < page.length; start += BATCH) {
      const targets = await repricer.adjustments.bills(
        page.slice(start, start + BATCH).map(({ bill }) => bill.id),
      );
      const outcomes = await Promise.all(targets.map((target) => repriceBill(repricer, target, apply)));
      const changes = outcomes.flatMap((outcome) => (outcome && "changed" in outcome ? outcome : []));
      const skipped = outcomes.flatMap((outcome) => (outcome && "skipped" in outcome ? outcome.skipped : []));
      totals.bills += targets.length;
      totals.changed_bills += changes.length;
      totals.skipped_bills += skipped.length;
      for (const change of changes) difference += change.difference;
      await listener({ changed: changes.map(({ changed }) => changed), skipped });
    }
  }
  return { ...totals, difference_usd: formatUsd(difference) };
}

/** A model that no turn has used since the upgrade may be only in the current catalogue. */
async function fetchMissingPrices({ prices, providers }: Repricer, bills: Bill[]): Promise<void> {
  const calls = bills.flatMap(({ calls = [] }) => calls.filter(({ kind }) => kind !== "tool"));
  const distinct = new Map(calls.map((call) => [`${call.provider}/${call.model}`, call]));
  const targets = [...distinct.values()].flatMap(({ provider, model }) => {
    const config = Object.hasOwn(providers, provider) ? providers[provider] : undefined;
    if (!config) return [];
    return {
      provider,
      model,
      providerType: config.type,
      isRemote: isRemoteUrl(new URL(config.base_url)),
    };
  });
  await prices.prepare(targets);
  // The bundled prices are not those that the gateway bills by, so they would give wrong differences.
  await prices.whenLoaded().catch((cause: unknown) => {
    throw gatewayError("catalogue_unavailable", messageOf(cause), { cause });
  });
}

async function repriceBill(repricer: Repricer, target: AdjustableBill, apply: boolean): Promise<Outcome> {
  const { adjustments, prices, providers, quotas } = repricer;
  const { bill } = target;
  if (target.refunded) return { skipped: { bill_id: bill.id, reason: "refunded" } };
  const repriced = prices.reprice(bill, (name) => providers[name]?.type);
  if ("skipped" in repriced) return { skipped: { bill_id: bill.id, reason: repriced.skipped } };

  const before = priceOf(target);
  const after = chargesOf({ ...bill, cost_nano_usd: repriced.cost, calls: repriced.calls });
  const difference = after.all - before.all;
  // A bill that had no price is adjusted even by zero, since its receivers wait to hear what it costs.
  const isUnpriced = bill.cost_nano_usd === null && !target.repriced;
  if (difference === 0n && !isUnpriced) return undefined;

  const changed: ChangedBill = {
    bill_id: bill.id,
    provider: bill.provider,
    model: bill.model,
    old_price_usd: isUnpriced ? null : formatUsd(before.all),
    new_price_usd: formatUsd(after.all),
    difference_usd: formatUsd(difference),
    missing_rates: repriced.missingRates,
    adjustment_id: null,
  };
  if (!apply) return { changed, difference };

  const reason = `Priced ${isUnpriced ? "" : `again, from ${changed.old_price_usd} USD, `}at ${changed.new_price_usd} USD.`;
  const adjustment = composeAdjustment(bill, {
    id: newId("adj"),
    kind: "reprice",
    amount: difference,
    reason,
  });
  const amounts = { all: difference, shared: after.shared - before.shared, org: after.org - before.org };
  if (await adjustments.append(adjustment, target, amounts, quotas))
    return { changed: { ...changed, adjustment_id: adjustment.id }, difference };

  // Another repricing or a refund came first.
  const [current] = await adjustments.bills([bill.id]);
  return current && repriceBill(repricer, current, apply);
}
