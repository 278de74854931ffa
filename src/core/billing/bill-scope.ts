import type { Caller } from "../auth/caller.ts";
import { splitOwner } from "../auth/identity.ts";
import { listedOwner } from "../auth/others.ts";
import type { BillScope } from "./ledger-store.ts";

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
