import type { BilledCall, Cost } from "../../../../protocol/bill.ts";
import { extend } from "../../../support/extend.ts";
import { type CallRecord, NO_COST } from "../call.ts";
import { roundCharge, roundReported } from "./charge.ts";
import type { Listing } from "./lookup.ts";
import { quote } from "./quote.ts";

/** The `source` in the rates of a call that was billed at the provider's own figure. */
export const REPORTED_SOURCE = "reported";

/** Provider types whose docs give the cost in a reply as USD. Another server's `cost` may be any currency. */
const REPORTS_USD = new Set(["openrouter", "xai", "perplexity", "vercel"]);
/** For a model with no price, on a route whose fee is the price. */
const FEE_ONLY: Listing = { price: { input: 0, output: 0 }, source: "config", entry: "routes" };
const NONE: readonly string[] = [];

export interface CallTerms {
  listing: Listing | undefined;
  /** The provider type whose price list applies. */
  list: string;
  tier: string;
  markup: number;
}

export interface CallCost {
  rates: BilledCall["rates"];
  providerCost: number | null;
  cost: Cost | null;
  missing: readonly string[];
}

export const FREE_CALL: CallCost = { rates: null, providerCost: 0, cost: NO_COST, missing: NONE };

/** Decides what a call costs: nothing, the provider's own figure, or its usage at the listed rates. */
export function costOf(call: CallRecord, { listing: found, list, tier, markup }: CallTerms): CallCost {
  if (call.freeRefusal) return FREE_CALL;
  const listing = found ?? (call.fee === undefined ? undefined : FEE_ONLY);
  const quoted = listing && quote(listing.price, call, tier);

  const isOperatorsPrice = call.fee !== undefined || listing?.source.startsWith("config");
  // Like its counts, the figure of a call that was cut is not the final one.
  if (
    call.reportedCost !== undefined &&
    REPORTS_USD.has(list) &&
    !isOperatorsPrice &&
    !call.usage.estimated
  ) {
    return {
      rates: { source: REPORTED_SOURCE, usd: call.reportedCost },
      providerCost: roundReported(call.reportedCost, 1, undefined)?.total ?? null,
      cost: roundReported(call.reportedCost, markup, quoted?.charge),
      missing: NONE,
    };
  }
  if (!listing || !quoted) return unpriced(call, markup);

  const { rates, fees, charge, missing } = quoted;
  const applied: Record<string, unknown> = extend(rates, { source: listing.source, entry: listing.entry });
  if (Object.keys(fees).length > 0) applied.fees = fees;
  if (missing.length > 0) applied.missing = missing;
  const providerCost = roundCharge(charge, 1);
  const cost = markup === 1 ? providerCost : roundCharge(charge, markup);
  return { rates: applied, providerCost: providerCost?.total ?? null, cost, missing };
}

function unpriced({ kind, model }: CallRecord, markup: number): CallCost {
  if (kind === "moderation") return FREE_CALL;
  // The provider chose this model, so no check could refuse it. A null would make the whole turn free.
  if (kind === "hosted_tool" || kind === "refusal") {
    return { rates: null, providerCost: null, cost: NO_COST, missing: [`models.${model}`] };
  }
  return { rates: null, providerCost: null, cost: markup === 0 ? NO_COST : null, missing: NONE };
}
