// Bills of 0.1.0 have no `pricing`. Most of it can be worked out from the rates and amounts that they kept.

import { z } from "zod";
import type { Bill, BilledCall } from "../../../../protocol/bill.ts";
import { NO_USAGE } from "../../../formats/usage.ts";
import type { CallRecord } from "../call.ts";
import { chargeFor, roundCharge } from "./charge.ts";
import { undated } from "./names.ts";
import { toCallRecord } from "./stored-call.ts";
import { countUnits, rateOf } from "./units.ts";

const rate = z.number().optional();
const storedRates = z.object({
  input: z.number(),
  output: z.number(),
  cached_input: rate,
  cache_write: rate,
  cache_write_5m: rate,
  cache_write_30m: rate,
  cache_write_1h: rate,
  cache_write_12h: rate,
  image_input: rate,
  reasoning: rate,
  source: z.string(),
  entry: z.string(),
  fees: z.record(z.string(), z.object({ calls: z.number(), usd: z.number() })).default({}),
  missing: z.array(z.string()).default([]),
});
type StoredRates = z.output<typeof storedRates>;

/** Each of a call's five parts is rounded by up to half a nano-USD. */
const ROUNDING_PER_CALL = 2.5;

/**
 * The markup of an old bill: `current` if that explains its total, or else the shortest decimal that does.
 * Undefined for a bill that cost nothing or had no price, which shows none.
 */
export function markupOfOldBill({ calls = [], cost_nano_usd }: Bill, current: number): number | undefined {
  const charged = calls.filter((call) => call.charged);
  const providerCost = charged.reduce((sum, call) => sum + (call.provider_cost_nano_usd ?? 0), 0);
  if (!cost_nano_usd || providerCost === 0) return undefined;
  const ratio = cost_nano_usd.total / providerCost;
  const explains = (markup: number): boolean =>
    Math.abs(markup - ratio) * providerCost <= ROUNDING_PER_CALL * charged.length * (1 + markup);
  const decimals = Array.from({ length: 9 }, (_, digits) => Number(ratio.toFixed(digits)));
  return [current, ...decimals].find(explains) ?? ratio;
}

export function recordOfOldCall(bill: Bill, billed: BilledCall, type: string | undefined): CallRecord {
  const rates = storedRates.safeParse(billed.rates).data;
  // An entry is `list/model` in a catalogue, and `provider/model` or a pattern in `prices`.
  const [, list, matched] = /^([^/]+)\/([^*]+)$/.exec(rates?.entry ?? "") ?? [];
  const call = toCallRecord(billed, { provider_type: type ?? list ?? "none", markup: 1 });
  call.usage = { ...NO_USAGE, ...billed.usage };
  // The entry shows the served model only where the name that was asked for did not lead to it.
  if (matched && !undated(billed.model.toLowerCase()).includes(matched.toLowerCase())) {
    call.servedModel = matched;
  }
  const lackedTier = rates?.missing.find((key) => key.startsWith("service_tiers."));
  const isBillsModel =
    billed.kind === "model" && billed.provider === bill.provider && billed.model === bill.model;
  call.serviceTier = isBillsModel ? bill.service_tier : lackedTier?.slice("service_tiers.".length);

  if (rates) {
    const { request: _, route, ...tools } = rates.fees;
    call.fee = route?.usd ?? (rates.entry === "routes" ? 0 : undefined);
    call.hostedToolCalls = Object.fromEntries(Object.entries(tools).map(([tool, fee]) => [tool, fee.calls]));
    // The calls of a tool that had no fee were not counted.
    call.unknownUnits = rates.missing.filter((key) => key.startsWith("fees."));
    recoverDearerTokens(call, rates, billed.provider_cost_nano_usd);
  }
  if (bill.operation === "images") call.usage.image_output_tokens ||= call.usage.output_tokens;
  return call;
}

/**
 * Images that were read, and writes to a longer-lived cache, were priced but not counted. What the call cost
 * beyond its plain tokens gives their number.
 */
function recoverDearerTokens(call: CallRecord, stored: StoredRates, providerCost: number | null): void {
  const { fees, source: _source, entry: _entry, missing: _missing, ...rates } = stored;
  const plainCost = roundCharge(chargeFor(countUnits(call), rates, Object.values(fees)), 1)?.total;
  if (providerCost === null || plainCost === undefined || providerCost === plainCost) return;
  // A rate is USD for a million tokens, and so a thousand nano-USD for one.
  const tokensAt = (premium: number): number =>
    premium === 0 ? 0 : Math.max(0, Math.round((providerCost - plainCost) / (premium * 1000)));

  if (call.usage.cache_write_tokens === 0) {
    call.usage.image_input_tokens = tokensAt(rateOf("image_input", rates) - rates.input);
    return;
  }
  for (const lifetime of ["1h", "12h", "5m", "30m"] as const) {
    const tokens = tokensAt(rateOf(`cache_write_${lifetime}`, rates) - rateOf("cache_write", rates));
    if (tokens === 0) continue;
    call.cacheWritesByLifetime = { [lifetime]: tokens };
    return;
  }
}
