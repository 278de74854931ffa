import type { Bill, BilledCall } from "../../../../protocol/bill.ts";
import { type ApiError, gatewayError } from "../../../support/errors.ts";
import type { Account } from "./account.ts";
import { spanAt } from "./period.ts";

/** The `Retry-After` for a concurrency limit is a guess, since it is unknown when a running turn will end. */
const RESERVED_RETRY_MS = 1000;

/** What a bill takes from a quota. */
export function chargeOf(bill: Bill, { unit, providerKeys }: Pick<Account, "unit" | "providerKeys">): bigint {
  if (bill.waived) return 0n;
  // A tool uses no provider key, so it does not make a turn count as one on the shared keys.
  const charged = bill.calls?.filter((call) => call.charged && call.kind !== "tool") ?? [];
  const counted = charged.filter((call) => call.provider_key === (providerKeys ?? call.provider_key));
  const isWhole = counted.length === charged.length;
  const tokens = bill.usage.input_tokens + bill.usage.output_tokens;
  switch (unit) {
    case "turns":
      return (isWhole || counted.length > 0) && (tokens > 0 || servedWithoutTokens(bill)) ? 1n : 0n;
    case "tokens":
      return isWhole ? BigInt(tokens) : sum(counted, ({ usage }) => usage.input_tokens + usage.output_tokens);
    case "usd":
      // An org pays its provider itself, so its own cap counts that cost and not the bill.
      if (providerKeys === "org") return sum(counted, providerCostOf);
      return isWhole ? BigInt(bill.cost_nano_usd?.total ?? 0) : partOfTotal(bill, counted, charged);
  }
}

function partOfTotal(bill: Bill, part: BilledCall[], all: BilledCall[]): bigint {
  const total = BigInt(bill.cost_nano_usd?.total ?? 0);
  if (total === 0n) return 0n;
  if (part.every((call) => call.cost_nano_usd !== undefined))
    return sum(part, (call) => call.cost_nano_usd ?? 0);
  // A bill of 0.1.0 has one markup for all its calls, so the provider's costs give the shares.
  const whole = sum(all, providerCostOf);
  return whole === 0n ? 0n : (total * sum(part, providerCostOf)) / whole;
}

function providerCostOf(call: BilledCall): number {
  return call.provider_cost_nano_usd ?? 0;
}

function sum(calls: BilledCall[], amountOf: (call: BilledCall) => number): bigint {
  return calls.reduce((total, call) => total + BigInt(amountOf(call)), 0n);
}

/** Such as a moderation. A response with no tokens gave the user nothing: it failed, or was a warm-up. */
function servedWithoutTokens({ status, operation, calls = [] }: Bill): boolean {
  return status === "completed" && operation !== "responses" && calls.length > 0;
}

/** Names no amounts, since the caller may be one who is not shown costs. */
export function quotaSpent(
  { name, scope, period, refill }: Account,
  now: number,
  state = "is spent",
): ApiError {
  // Stock clients would otherwise sleep until the refill and then try again.
  const headers = { "x-should-retry": "false" };
  const spent =
    scope === "credential"
      ? `This credential's spending cap ${state}.`
      : `The ${scope} quota '${name}' ${state}.`;
  if (!period) return gatewayError("insufficient_quota", `${spent} It does not refill.`, { headers });
  const { end } = spanAt(period, now);
  const refills = `It ${refill === "top_up" ? "is topped up" : "refills"} at ${new Date(end).toISOString()}.`;
  return gatewayError("insufficient_quota", `${spent} ${refills}`, { headers, retryAfterMs: end - now });
}

export function quotaReserved(account: Account, now: number): ApiError {
  const refills = account.period
    ? ` It refills at ${new Date(spanAt(account.period, now).end).toISOString()}.`
    : "";
  return gatewayError(
    "insufficient_quota",
    `Running turns have reserved the rest of the quota '${account.name}'. Try again when one ends.${refills}`,
    { retryAfterMs: RESERVED_RETRY_MS },
  );
}
