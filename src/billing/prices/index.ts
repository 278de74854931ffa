import { LRUCache } from "lru-cache";
import type { BilledCall } from "../../../protocol/bill.ts";
import type { ModelPrice, PricingConfig } from "../../config/sections/prices.ts";
import { extend } from "../../support/extend.ts";
import type { Logger } from "../../telemetry/logger.ts";
import { type CallRecord, NO_COST } from "../call.ts";
import type { PriceBook, PricedCall } from "../price-book.ts";
import { BUNDLED_RELEASE } from "./bundled.ts";
import { chargeFor, roundCharge } from "./charge.ts";
import { type Listing, PriceLookup } from "./lookup.ts";
import { quote, STANDARD_TIER } from "./quote.ts";

const MAX_REMEMBERED_WARNINGS = 1000;
/** What providers call their ordinary tier. `auto` is a request's setting, which some echo. */
const STANDARD_TIER_NAMES = new Set(["", "auto", "standard", "on_demand"]);
/** For a model with no price, on a route whose fee is the price. */
const FEE_ONLY: Listing = { price: { input: 0, output: 0 }, source: "config", entry: "routes" };

export interface PriceBookOptions {
  config: { prices: Record<string, ModelPrice>; billing: PricingConfig };
  log: Logger;
}

export function createPriceBook({ config: { prices, billing }, log }: PriceBookOptions): PriceBook {
  const lookup = new PriceLookup(prices, billing, log);
  const orgMarkups = new Map(Object.entries(billing.org_markups));
  const servedTiers = new Map(Object.entries(billing.served_tiers));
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
    const tier = servedTiers.get(call.provider) ?? call.serviceTier ?? "";
    return STANDARD_TIER_NAMES.has(tier) ? STANDARD_TIER : tier;
  }

  function price(call: CallRecord, org: string | undefined): PricedCall {
    const serviceTier = tierOf(call);
    if (call.kind === "tool") return { billed: billedCall(call, null, 0), cost: NO_COST, serviceTier };
    const listing = lookup.find(call, call.servedModel) ?? (call.fee === undefined ? undefined : FEE_ONLY);
    if (!listing) {
      if (call.kind === "moderation")
        return { billed: billedCall(call, null, 0), cost: NO_COST, serviceTier };
      warnOnce(call, "This model has no price, so its bills have no cost. Add it to `prices`.");
      return { billed: billedCall(call, null, null), cost: null, serviceTier };
    }

    const { rates, fees, missing } = quote(listing.price, call, serviceTier);
    const applied: Record<string, unknown> = extend(rates, { source: listing.source, entry: listing.entry });
    const feesOwed = Object.values(fees);
    if (feesOwed.length > 0) applied.fees = fees;
    if (missing.length > 0) {
      applied.missing = missing;
      warnOnce(
        call,
        `This model's price lacks ${missing.join(", ")}, so only its standard rates were billed.`,
      );
    }

    const charge = chargeFor(call, rates, feesOwed);
    const providerCost = roundCharge(charge, 1);
    const markup = (org === undefined ? undefined : orgMarkups.get(org)) ?? billing.markup;
    const cost = markup === 1 ? providerCost : roundCharge(charge, markup);
    return {
      billed: billedCall(call, applied, providerCost?.total ?? null, cost?.total ?? null),
      cost,
      serviceTier,
    };
  }

  return {
    isPriced: (target) => target.fee !== undefined || lookup.find(target) !== undefined,
    price,
    close: () => lookup.close(),
  };
}

function billedCall(
  call: CallRecord,
  rates: BilledCall["rates"],
  providerCost: number | null,
  cost = providerCost,
): BilledCall {
  return {
    kind: call.kind,
    provider: call.provider,
    model: call.model,
    provider_key: call.providerKey ?? "shared",
    provider_response_id: call.providerResponseId ?? null,
    usage: call.usage,
    rates,
    provider_cost_nano_usd: providerCost,
    cost_nano_usd: call.charged ? cost : 0,
    charged: call.charged,
    ...(call.error !== undefined && { error: call.error }),
  };
}
