import type { Bill } from "../../../protocol/bill.ts";
import type { Caller } from "../auth/caller.ts";
import { splitOwner } from "../auth/identity.ts";
import { listedOwner } from "../auth/others.ts";
import type { BillScope } from "./ledger-store.ts";

/** A hidden cost is left out, because null means that the model has no price. */
export type BillView = Omit<Bill, "cost_nano_usd"> & Partial<Pick<Bill, "cost_nano_usd">>;

/** `calls` shows the operator's margin, judges and fallbacks, so only admins see it, or sums that follow from it. */
export function seesCalls(caller: Caller): boolean {
  return caller.can("admin") && !caller.hidesCosts;
}

/** The bill as this caller may see it. */
export function billFor(caller: Caller, whole: Bill): BillView {
  const { policy, shownMetadata } = caller;
  // A secret's locked tier is as hidden here as it is in a response.
  let bill = policy ? { ...whole, ...policy.conceal({ service_tier: whole.service_tier }) } : whole;
  if (bill.missing_rates && bill.service_tier !== whole.service_tier) {
    const unnamed = bill.missing_rates.map((unit) => unit.replace(/^service_tiers\..*/s, "service_tiers"));
    bill = { ...bill, missing_rates: unnamed };
  }
  if (shownMetadata) {
    const shown = Object.entries(bill.metadata).filter(([key]) => shownMetadata.includes(key));
    bill = { ...bill, metadata: Object.fromEntries(shown) };
  }
  if (caller.hidesCosts) {
    const { calls: _calls, cost_nano_usd: _cost, missing_rates: _missing, ...view } = bill;
    return view;
  }
  if (seesCalls(caller)) return bill;
  const { calls: _calls, ...view } = bill;
  return view;
}

/**
 * The bills that a caller may read: their own, their org's with `bills.read_org`, or all as an admin. A user's
 * own include those of its browser secrets.
 */
export function billScopeOf(caller: Caller, owner = listedOwner(caller)): BillScope {
  if (caller.can("admin")) return {};
  const { org } = caller.identity;
  if (org !== undefined && caller.can("bills.read_org")) return { org };
  const { principal, secretId } = splitOwner(owner);
  return { owner: principal, secretId };
}
