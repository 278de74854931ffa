import type { ModelPrice, Rates } from "../../config/sections/prices.ts";
import type { CallRecord } from "../call.ts";
import type { Fee } from "./charge.ts";

export const STANDARD_TIER = "default";

/** The part of a model's price that applies to one call. */
export interface Quote {
  /** With `above` when they are a long context's. */
  rates: Rates & { above?: number };
  fees: Record<string, Fee>;
  /** A service tier or tools that the call used and that the price leaves out. */
  missing: string[];
}

function own<Value>(record: Record<string, Value> | undefined, key: string): Value | undefined {
  return record && Object.hasOwn(record, key) ? record[key] : undefined;
}

export function quote(price: ModelPrice, call: CallRecord, tier: string): Quote {
  const missing: string[] = [];
  const tierTariff = own(price.service_tiers, tier);
  if (!tierTariff && tier !== STANDARD_TIER) missing.push(`service_tiers.${tier}`);

  const tariff: ModelPrice = tierTariff ?? price;
  const { long_context, service_tiers: _tiers, fees: _fees, ...standard } = tariff;
  let rates: Quote["rates"] = standard;
  for (const band of long_context ?? []) {
    if (call.usage.input_tokens > band.above && band.above >= (rates.above ?? 0)) rates = band;
  }

  const fees: Record<string, Fee> = {};
  // A call that failed before it used a token owes no request fee.
  const used = call.usage.input_tokens + call.usage.output_tokens > 0;
  if (used && price.fees?.request !== undefined) fees.request = { calls: 1, usd: price.fees.request };
  for (const [tool, calls] of Object.entries(call.hostedToolCalls ?? {})) {
    if (calls === 0) continue;
    const usd = own(price.fees, tool);
    if (usd !== undefined) fees[tool] = { calls, usd };
    else if (call.fee === undefined) missing.push(`fees.${tool}`);
  }
  if (call.fee && call.error === undefined) fees.route = { calls: 1, usd: call.fee };
  return { rates, fees, missing };
}
