import type { Bill, BilledCall } from "../../../protocol/bill.ts";
import { type ApiError, gatewayError } from "../../support/errors.ts";
import { extend } from "../../support/extend.ts";
import { NO_USAGE } from "../call.ts";
import type { TurnEntry } from "../ledger.ts";
import type { PriceBook } from "../price-book.ts";
import { type Account, type Balance, type Hold, unspent } from "./account.ts";
import type { QuotaUnit } from "./amount.ts";
import { spanAt } from "./period.ts";

/** More than any model writes. Without it, one request could reserve all of a shared quota. */
const MAX_RESERVED_OUTPUT_TOKENS = 1_000_000;
/** Nobody knows when a running turn will end. */
const RESERVED_RETRY_MS = 1000;

/** What a turn reserves: its estimated input and its whole output allowance, at its dearest target. */
export function holdsFor(
  accounts: readonly Account[],
  entry: TurnEntry,
  defaultOutputTokens: number,
  prices: PriceBook,
): Hold[] {
  const usage = {
    ...NO_USAGE,
    input_tokens: entry.estimatedInputTokens,
    output_tokens: Math.min(entry.maxOutputTokens ?? defaultOutputTokens, MAX_RESERVED_OUTPUT_TOKENS),
  };
  const dearest = (): number =>
    Math.max(
      ...entry.targets.map(
        (target) =>
          prices.price(extend(target, { kind: "model", charged: true, usage }), entry.caller.identity.org)
            .cost?.total ?? 0,
      ),
    );
  const amounts: Partial<Record<QuotaUnit, number>> = {
    turns: 1,
    tokens: usage.input_tokens + usage.output_tokens,
  };
  return accounts.map((account) => {
    const { providerKeys } = account;
    if (providerKeys && !entry.targets.some(({ providerKey = "shared" }) => providerKey === providerKeys)) {
      return { account, amount: 0n, dormant: true };
    }
    amounts[account.unit] ??= dearest();
    return { account, amount: BigInt(amounts[account.unit] ?? 0) };
  });
}

/** What a bill takes from a quota. */
export function chargeOf(bill: Bill, { unit, providerKeys }: Pick<Account, "unit" | "providerKeys">): bigint {
  // A tool uses no provider key, so it does not make a turn count as one on the shared keys.
  const charged =
    bill.calls?.filter((call) => call.charged && (unit !== "turns" || call.kind !== "tool")) ?? [];
  const counted = charged.filter((call) => call.provider_key === (providerKeys ?? call.provider_key));
  const whole = wholeChargeOf(bill, unit);
  if (counted.length === charged.length) return whole;
  if (counted.length === 0 || unit === "turns") return counted.length === 0 ? 0n : whole;

  // The turn changed keys between its calls. One markup holds for them all, so their costs give the shares.
  const sizeOf = ({ usage, provider_cost_nano_usd: cost }: BilledCall): bigint =>
    BigInt(unit === "usd" ? (cost ?? 0) : usage.input_tokens + usage.output_tokens);
  const sum = (calls: BilledCall[]): bigint => calls.reduce((total, call) => total + sizeOf(call), 0n);
  return sum(charged) === 0n ? 0n : (whole * sum(counted)) / sum(charged);
}

function wholeChargeOf(bill: Bill, unit: QuotaUnit): bigint {
  const tokens = bill.usage.input_tokens + bill.usage.output_tokens;
  switch (unit) {
    case "usd":
      return BigInt(bill.cost_nano_usd?.total ?? 0);
    case "tokens":
      return BigInt(tokens);
    case "turns":
      return tokens > 0 || servedWithoutTokens(bill) ? 1n : 0n;
  }
}

/** Such as a moderation. A response with no tokens gave the user nothing: it failed, or was a warm-up. */
function servedWithoutTokens({ status, operation, calls = [] }: Bill): boolean {
  return status === "completed" && operation !== "responses" && calls.length > 0;
}

/** Names no amounts, since the caller may be one who is not shown costs. */
export function quotaSpent({ name, scope, period, refill }: Account, now: number): ApiError {
  // Stock clients would otherwise sleep until the refill and then try again.
  const headers = { "x-should-retry": "false" };
  const spent =
    scope === "credential"
      ? "This credential's spending cap is spent."
      : `The ${scope} quota '${name}' is spent.`;
  if (!period) return gatewayError("insufficient_quota", `${spent} It does not refill.`, { headers });
  const { end } = spanAt(period, now);
  const refills = `It ${refill === "top_up" ? "is topped up" : "refills"} at ${new Date(end).toISOString()}.`;
  return gatewayError("insufficient_quota", `${spent} ${refills}`, { headers, retryAfterMs: end - now });
}

/** Why an account refused a turn. */
export function refusalBy(account: Account, balance: Balance, now: number): ApiError {
  const left = unspent(balance);
  if (left !== null && left <= 0n) return quotaSpent(account, now);
  const refills = account.period
    ? ` It refills at ${new Date(spanAt(account.period, now).end).toISOString()}.`
    : "";
  return gatewayError(
    "insufficient_quota",
    `Running turns have reserved the rest of the quota '${account.name}'. Try again when one ends.${refills}`,
    { retryAfterMs: RESERVED_RETRY_MS },
  );
}
