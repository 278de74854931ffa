import type { Caller } from "../auth/caller.ts";
import type { BillScope } from "./ledger-store.ts";

/** The bills that a caller may read: their own, their org's with `bills.read_org`, or all as an admin. */
export function billScopeOf(caller: Caller): BillScope {
  if (caller.can("admin")) return {};
  const { org } = caller.identity;
  return org !== undefined && caller.can("bills.read_org") ? { org } : { owner: caller.owner };
}
