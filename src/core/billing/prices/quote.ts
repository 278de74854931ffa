import type { CallRecord } from "../call.ts";
import { type Charge, chargeFor, type Fee } from "./charge.ts";
import type { ModelPrice, Rates } from "./config.ts";
import { scaleTariff } from "./rates.ts";
import { countUnits, lacksRate } from "./units.ts";

export const STANDARD_TIER = "default";

const KNOWN_LIFETIMES = new Set(["5m", "30m", "1h", "12h"]);

/** The part of a model's price that applies to one call, and what the call comes to. */
export interface Quote {
  /** With `above` when they are a long context's. */
  rates: Rates & { above?: number };
  fees: Record<string, Fee>;
  charge: Charge;
  /** What the call used and the price leaves out, each by the key that would price it. */
  missing: string[];
}

function own<Value>(record: Record<string, Value> | undefined, key: string): Value | undefined {
  return record && Object.hasOwn(record, key) ? record[key] : undefined;
}

export function quote(price: ModelPrice, call: CallRecord, tier: string): Quote {
  const missing: string[] = [];
  const rates = ratesFor(price, call, tier, missing);
  const units = countUnits(call);
  for (const [unit] of units) if (lacksRate(unit, rates)) missing.push(unit);
  const lifetimes = call.usage.cache_write_tokens > 0 ? call.cacheWritesByLifetime : undefined;
  for (const [lifetime, tokens] of Object.entries(lifetimes ?? {})) {
    if (tokens > 0 && !KNOWN_LIFETIMES.has(lifetime)) missing.push(`cache_write_${lifetime}`);
  }
  missing.push(...(call.unknownUnits ?? []));
  // A model whose tokens are free has no dearer kind of token, tier or region.
  if (price.input === 0 && price.output === 0) missing.length = 0;

  const fees = feesFor(price, call, missing);
  return { rates, fees, charge: chargeFor(units, rates, Object.values(fees)), missing };
}

function ratesFor(price: ModelPrice, call: CallRecord, tier: string, missing: string[]): Quote["rates"] {
  const { service_tiers, regions, fees: _fees, ...standardTariff } = price;
  let tariff = own(service_tiers, tier);
  if (!tariff && tier !== STANDARD_TIER) missing.push(`service_tiers.${tier}`);
  tariff ??= standardTariff;

  if (call.region !== undefined) {
    const factor = own(regions, call.region);
    if (factor === undefined) missing.push(`regions.${call.region}`);
    else tariff = scaleTariff(tariff, factor);
  }

  const { long_context = [], ...standard } = tariff;
  let rates: Quote["rates"] = standard;
  for (const band of long_context) {
    if (call.usage.input_tokens > band.above && band.above >= (rates.above ?? 0)) rates = band;
  }
  return rates;
}

function feesFor(price: ModelPrice, call: CallRecord, missing: string[]): Record<string, Fee> {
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
  return fees;
}
