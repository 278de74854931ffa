import { LRUCache } from "lru-cache";
import type { Bill, BilledCall } from "../../../../protocol/bill.ts";
import type { Logger } from "../../../support/logger.ts";
import { type CallRecord, NO_COST } from "../call.ts";
import type { PriceBook, PricedCall, Repriced } from "../price-book.ts";
import { BUNDLED_RELEASE } from "./bundled.ts";
import type { ModelPrice, PricingConfig } from "./config.ts";
import { PriceLookup } from "./lookup.ts";
import { markupOfOldBill, recordOfOldCall } from "./old-bills.ts";
import { costOf, FREE_CALL, REPORTED_SOURCE } from "./price-call.ts";
import { STANDARD_TIER } from "./quote.ts";
import { toBilledCall, toCallRecord } from "./stored-call.ts";

const MAX_REMEMBERED_WARNINGS = 1000;
/** What providers call their ordinary tier. `auto` is a request's setting, which some echo. */
const STANDARD_TIER_NAMES = new Set(["", "auto", "standard", "on_demand"]);

export interface PriceBookOptions {
  config: { prices: Record<string, ModelPrice>; billing: PricingConfig };
  log: Logger;
}

export function createPriceBook({ config: { prices, billing }, log }: PriceBookOptions): PriceBook {
  const lookup = new PriceLookup(prices, billing, log);
  const orgMarkups = new Map(Object.entries(billing.org_markups));
  const servedTiers = new Map(Object.entries(billing.served_tiers));
  const priceLists = new Map(Object.entries(billing.price_lists));
  const warned = new LRUCache<string, true>({ max: MAX_REMEMBERED_WARNINGS });

  const days = Math.floor((Date.now() - Date.parse(BUNDLED_RELEASE.date)) / 86_400_000);
  log.info(`The bundled price catalogue is of ${BUNDLED_RELEASE.date}, ${days} days old.`);

  function warnOnce(call: CallRecord, message: string): void {
    const model = `${call.provider}/${call.model}`.slice(0, 200);
    if (warned.has(model + message)) return;
    warned.set(model + message, true);
    log.warn({ model }, message);
  }

  function tierOf(call: CallRecord): string {
    // The tier of a request is its own model's, and does not reach a model that runs as a tool.
    const pinned = call.kind === "hosted_tool" ? undefined : servedTiers.get(call.provider);
    const tier = pinned ?? call.serviceTier ?? "";
    return STANDARD_TIER_NAMES.has(tier) ? STANDARD_TIER : tier;
  }

  function markupOf(org: string | undefined): number {
    return (org === undefined ? undefined : orgMarkups.get(org)) ?? billing.markup;
  }

  /** An org that brings its own key pays the provider itself, so a markup would make it pay twice. */
  function markupFor(call: CallRecord, org: string | undefined): number {
    return call.providerKey === "org" ? billing.org_key_share : markupOf(org);
  }

  function priceAt(call: CallRecord, markup: number, at?: Date): PricedCall {
    const tier = tierOf(call);
    const list = priceLists.get(call.provider) ?? call.providerType;
    const priced =
      call.kind === "tool"
        ? FREE_CALL
        : costOf(call, { listing: lookup.find(call, call.servedModel, at), list, tier, markup });
    const billed = toBilledCall(call, priced, markup);
    return { billed, cost: priced.cost, serviceTier: tier, missingRates: priced.missing };
  }

  function price(record: CallRecord, org: string | undefined): PricedCall {
    const { fallbackModel: model } = record;
    const call = model === undefined ? record : { ...record, model, servedModel: model };
    const priced = priceAt(call, markupFor(call, org));
    if (priced.missingRates.length > 0) {
      warnOnce(
        call,
        `This model's price lacks ${priced.missingRates.join(", ")}, so its bills are not exact.`,
      );
    } else if (!priced.cost) {
      warnOnce(call, "This model has no price, so its bills have no cost. Add it to `prices`.");
    }
    return priced;
  }

  function reprice(bill: Bill, typeOf: (provider: string) => string | undefined): Repriced {
    if (bill.waived) return { skipped: "waived" };
    const stored = bill.calls ?? [];
    if (stored.some(({ charged, rates }) => charged && rates?.source === REPORTED_SOURCE)) {
      return { skipped: "reported_cost" };
    }
    const org = bill.org ?? undefined;
    const at = new Date(bill.ended_at);
    const cost = { ...NO_COST };
    const calls: BilledCall[] = [];
    const missing = new Set<string>();
    for (const billed of stored) {
      const { pricing } = billed;
      const call = pricing
        ? toCallRecord(billed, pricing)
        : recordOfOldCall(bill, billed, typeOf(billed.provider));
      const markup = pricing?.markup ?? markupOfOldBill(bill, markupOf(org)) ?? markupFor(call, org);
      const priced = priceAt(call, markup, at);
      calls.push(priced.billed);
      if (!call.charged) continue;
      if (!priced.cost) return { skipped: "unpriced" };
      for (const part of Object.keys(cost) as (keyof typeof cost)[]) cost[part] += priced.cost[part];
      for (const unit of priced.missingRates) missing.add(unit);
    }
    return { cost, calls, missingRates: [...missing] };
  }

  return {
    isPriced: (target) => target.fee !== undefined || lookup.find(target) !== undefined,
    prepare: (targets) => lookup.prepare(targets),
    whenLoaded: () => lookup.whenLoaded(),
    price,
    reprice,
    close: () => lookup.close(),
  };
}
