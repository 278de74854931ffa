// What a model call must reserve from each quota, and how much output a balance in USD can buy it.

import type { BilledCall, Usage } from "../../../protocol/bill.ts";
import { NO_USAGE } from "../../formats/usage.ts";
import { extend } from "../../support/extend.ts";
import type { PricedTarget } from "./call.ts";
import type { PriceBook } from "./price-book.ts";
import type { Account } from "./quotas/account.ts";
import type { OutputAllowance, PlannedCall } from "./turn-entry.ts";

/** About one sentence. A call whose balance buys less is refused, since its answer would be of no use. */
const LEAST_USEFUL_OUTPUT_TOKENS = 32;
/** More than any model writes. Without it, one request could reserve all of a shared quota. */
const MAX_RESERVED_OUTPUT_TOKENS = 1_000_000;
/** Far more than any provider takes. It keeps a reservation within 64 bits. */
const MAX_RESERVED_CHOICES = 10_000;
const MILLION = 1_000_000;
/** The kinds of output that may have a rate of their own, and the part of a call's usage that each is. */
const OUTPUT_KINDS = [
  ["reasoning", "reasoning_tokens"],
  ["audio_output", "audio_output_tokens"],
  ["image_output", "image_output_tokens"],
] as const;

/** The `room` of an account that takes no call at all, not even a free one. */
export const NO_ROOM = -1n;

export interface ReservationTerms {
  prices: PriceBook;
  org: string | undefined;
  /** `billing.reserve_output_tokens`. */
  defaultOutputTokens: number;
}

export interface Reservation {
  /** For each target of the call. */
  allowances: OutputAllowance[];
  /** For each account, what the dearest allowed target takes. Undefined if the account counts none of them. */
  amounts: (bigint | undefined)[];
}

/** A call's cost at one target, in nano-USD. */
interface CostCurve {
  input: bigint;
  perMillionOutput: bigint;
}

/** `room` has what the call may take from those accounts that are known to be short. */
export function planReservation(
  call: PlannedCall,
  accounts: readonly Account[],
  room: ReadonlyMap<Account, bigint>,
  terms: ReservationTerms,
): Reservation {
  const choices = Math.min(call.choices, MAX_RESERVED_CHOICES);
  const usual = Math.min(call.maxOutputTokens ?? terms.defaultOutputTokens, MAX_RESERVED_OUTPUT_TOKENS);
  const amounts: Reservation["amounts"] = accounts.map(() => undefined);

  const allowances = call.targets.map((target): OutputAllowance => {
    const counting = accounts.filter((account) => counts(account, target));
    const curves = new Map(
      counting
        .filter(({ unit }) => unit === "usd")
        .map((each) => [each, costCurve(call, target, each, terms)]),
    );
    const wanted = call.maxOutputTokens === undefined && !call.takesNoLimit ? target.maxOutputTokens : usual;
    const bought = counting.map((each) => tokensBought(room.get(each), curves.get(each)) / choices);
    const granted = Math.floor(Math.min(wanted, ...bought));
    if (granted < (call.takesNoLimit ? wanted : Math.min(wanted, LEAST_USEFUL_OUTPUT_TOKENS))) return "none";

    for (const account of counting) {
      const curve = curves.get(account);
      const counted = account.unit === "turns" ? 1 : call.inputTokens + usual * choices;
      const amount = curve ? costOf(curve, granted * choices) : BigInt(counted);
      const index = accounts.indexOf(account);
      if (amount > (amounts[index] ?? -1n)) amounts[index] = amount;
    }
    return granted < wanted ? granted : "full";
  });
  return { allowances, amounts };
}

export function counts({ providerKeys }: Account, { providerKey }: PricedTarget): boolean {
  return !providerKeys || providerKeys === (providerKey ?? "shared");
}

/** Negative if not even the input can be paid for. */
function tokensBought(room: bigint | undefined, curve: CostCurve | undefined): number {
  if (room === undefined) return Number.POSITIVE_INFINITY;
  if (!curve || room < curve.input) return Number.NEGATIVE_INFINITY;
  if (curve.perMillionOutput === 0n) return Number.POSITIVE_INFINITY;
  return Number(((room - curve.input) * BigInt(MILLION)) / curve.perMillionOutput);
}

function costOf({ input, perMillionOutput }: CostCurve, outputTokens: number): bigint {
  return input + (perMillionOutput * BigInt(outputTokens) + BigInt(MILLION - 1)) / BigInt(MILLION);
}

/** The worst case: no input is read from the cache, and all output is of the dearest kind that may come. */
function costCurve(
  { inputTokens, premium }: PlannedCall,
  target: PricedTarget,
  { providerKeys }: Account,
  { prices, org }: ReservationTerms,
): CostCurve {
  const price = (parts: Partial<Usage>): BilledCall => {
    const usage = { ...NO_USAGE, input_tokens: inputTokens, ...parts };
    return prices.price(extend(target, { kind: "model", charged: true, usage, ...premium }), org).billed;
  };
  // An org pays its provider itself, so its own cap counts that cost and not the bill.
  const cost = (call: BilledCall): number =>
    (providerKeys === "org" ? call.provider_cost_nano_usd : call.cost_nano_usd) ?? 0;

  const fresh = price({});
  const written = fresh.rates?.cache_write === undefined ? fresh : price({ cache_write_tokens: inputTokens });
  const kinds = OUTPUT_KINDS.filter(([rate]) => fresh.rates?.[rate] !== undefined);
  const outputs = [{}, ...kinds.map(([, part]) => ({ [part]: MILLION }))].map((part) =>
    cost(price({ output_tokens: MILLION, ...part })),
  );
  return {
    input: BigInt(Math.max(cost(fresh), cost(written))),
    perMillionOutput: BigInt(Math.max(cost(fresh), ...outputs) - cost(fresh)),
  };
}
