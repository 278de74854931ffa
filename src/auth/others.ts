import { gatewayError } from "../support/errors.ts";
import type { Caller } from "./caller.ts";
import { ownerOf } from "./identity.ts";

export type Deed = "read" | "write" | "delete";

export function mayTouchOthers(caller: Caller, deeds: readonly Deed[]): boolean {
  return deeds.every((deed) => caller.can(`conversations.${deed}_others`));
}

/** Whose conversations are listed: the caller's, or those of the `user` whom it names in its own org. */
export function listedOwner(caller: Caller, user = caller.identity.user): string {
  if (user === caller.identity.user || mayTouchOthers(caller, ["read"]))
    return ownerOf({ ...caller.identity, user });
  const message = "Listing another user's conversations needs the action 'conversations.read_others'.";
  throw gatewayError("permission_denied", message, { param: "user" });
}

/** A grant on other users' conversations ends at the caller's realm and org. An admin's does not. */
export function isWithinReach(caller: Caller, owner: string): boolean {
  const [realm, org] = JSON.parse(owner) as [string, string | null];
  const { identity } = caller;
  return caller.can("admin") || (realm === identity.realm && org === (identity.org ?? null));
}
