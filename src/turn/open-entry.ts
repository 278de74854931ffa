import type { Ledger, OpenEntry, TurnEntry } from "../billing/ledger.ts";
import { ApiError } from "../support/errors.ts";
import { extend } from "../support/extend.ts";
import { type Plan, pricedTarget } from "./calls.ts";

/** Opens a turn's entry. A spent quota of the shared keys leaves an org the targets that it has its own key for. */
export async function openEntry(
  ledger: Ledger,
  turn: Omit<TurnEntry, "targets">,
  plan: Plan,
): Promise<{ entry: OpenEntry; plan: Plan }> {
  try {
    return { entry: await ledger.open(extend(turn, { targets: plan.targets.map(pricedTarget) })), plan };
  } catch (error) {
    const targets = plan.targets.filter(({ provider }) => provider.isOrgs);
    const isSpent = error instanceof ApiError && error.code === "insufficient_quota";
    if (!isSpent || targets.length === 0 || targets.length === plan.targets.length) throw error;
    return openEntry(ledger, turn, { ...plan, targets });
  }
}
