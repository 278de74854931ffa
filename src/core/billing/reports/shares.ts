import type { Bill, BilledCall, Usage } from "../../../../protocol/bill.ts";
import { NO_USAGE } from "../../../formats/usage.ts";
import { missingRatesOf } from "../stored-bill.ts";
import { TOKENS } from "./store.ts";

/** What reports sum of a bill, or of its calls to one model. Amounts are in nano-USD. */
export interface Share {
  provider: string;
  model: string;
  usage: Usage;
  missingRates: boolean;
  /** Null in every share of an unpriced bill, so that no grouping has a larger total than another. */
  cost: number | null;
  /** The part of `cost` that is for calls on the shared keys. */
  sharedKeyCost: number | null;
  providerCost: number | null;
}

export function totalsOf(bill: Bill): Share {
  const calls = bill.calls ?? [];
  const onOrgKeys = calls.filter((call) => call.provider_key === "org");
  return {
    provider: bill.provider,
    model: bill.model,
    usage: bill.usage,
    missingRates: Boolean(bill.missing_rates?.length),
    cost: bill.cost_nano_usd?.total ?? null,
    sharedKeyCost: bill.cost_nano_usd && bill.cost_nano_usd.total - costOf(bill, onOrgKeys),
    providerCost: providerCostOf(calls),
  };
}

/**
 * What the providers charged, for retried attempts too. Null if a charged call has no price, unless that call is
 * flagged: the rest of its bill is then summed, as the bill's own cost is.
 */
export function providerCostOf(calls: readonly BilledCall[]): number | null {
  const unpriced = calls.filter((call) => call.charged && call.provider_cost_nano_usd === null);
  if (unpriced.some((call) => missingRatesOf(call).length === 0)) return null;
  return sum(calls, (call) => call.provider_cost_nano_usd ?? 0);
}

/** A share for each model, starting with the one that the bill names. None if that is the only one. */
export function sharesOf(bill: Bill): Share[] {
  const used = bill.calls?.filter(usedAnything) ?? [];
  if (used.every((call) => isSameModel(call, bill))) return [];

  const totals = totalsOf(bill);
  const models = [bill, ...used].filter(
    (model, index, all) => all.findIndex((other) => isSameModel(model, other)) === index,
  );
  return models.map((model) => {
    const calls = used.filter((call) => isSameModel(call, model));
    const charged = calls.filter((call) => call.charged);
    const onSharedKeys = calls.filter((call) => call.provider_key === "shared");
    const usage = { ...NO_USAGE, estimated: charged.some((call) => call.usage.estimated) };
    for (const name of TOKENS) usage[name] = sum(charged, (call) => call.usage[name]);
    return {
      provider: model.provider,
      model: model.model,
      usage,
      missingRates: calls.some((call) => missingRatesOf(call).length > 0),
      cost: totals.cost && costOf(bill, calls),
      sharedKeyCost: totals.cost && costOf(bill, onSharedKeys),
      providerCost: totals.providerCost && providerCostOf(calls),
    };
  });
}

/** A tool's call, or an attempt that failed at once, would only add a row of zeros to reports. */
function usedAnything(call: BilledCall): boolean {
  const { usage, charged, provider_cost_nano_usd: providerCost } = call;
  if (usage.input_tokens + usage.output_tokens > 0 || providerCost || call.cost_nano_usd) return true;
  return charged && (providerCost === null || usage.estimated || missingRatesOf(call).length > 0);
}

function isSameModel(a: Pick<Share, "provider" | "model">, b: Pick<Share, "provider" | "model">): boolean {
  return a.provider === b.provider && a.model === b.model;
}

function costOf({ waived }: Bill, calls: readonly BilledCall[]): number {
  return waived ? 0 : sum(calls, (call) => call.cost_nano_usd ?? 0);
}

function sum(calls: readonly BilledCall[], amountOf: (call: BilledCall) => number): number {
  return calls.reduce((total, call) => total + amountOf(call), 0);
}
