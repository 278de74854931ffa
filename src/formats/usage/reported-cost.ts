import { asObject, type JsonObject } from "../../support/json.ts";

const XAI_TICKS_PER_USD = 1e10;
/** Far more than any call costs. A wild figure would spend a quota for ever. */
const MAX_CREDIBLE_COST = 10_000;

function asAmount(value: unknown): number | undefined {
  return typeof value === "number" && value >= 0 && value <= MAX_CREDIBLE_COST ? value : undefined;
}

/** What a `usage` object says that its call cost, in the fields of xAI, Perplexity, OpenRouter or Vercel. */
export function readReportedCost(usage: JsonObject): number | undefined {
  const ticks = usage.cost_in_usd_ticks;
  if (typeof ticks === "number") return asAmount(ticks / XAI_TICKS_PER_USD);
  const cost = asAmount(asObject(usage.cost)?.total_cost ?? usage.cost);
  if (cost === undefined || usage.is_byok !== true) return cost;
  // On a key that the operator gave the router, `cost` is only the router's fee, and the host bills the rest.
  const upstream = asAmount(asObject(usage.cost_details)?.upstream_inference_cost);
  return upstream === undefined ? undefined : cost + upstream;
}
