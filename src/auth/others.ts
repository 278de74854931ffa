import type { Caller } from "./caller.ts";

export type Deed = "read" | "write" | "delete";

export function mayTouchOthers(caller: Caller, deeds: readonly Deed[]): boolean {
  return deeds.every((deed) => caller.can(`conversations.${deed}_others`));
}

/** A grant on other users' conversations ends at the caller's realm and org. An admin's does not. */
export function isWithinReach(caller: Caller, owner: string): boolean {
  const [realm, org] = JSON.parse(owner) as [string, string | null];
  const { identity } = caller;
  return caller.can("admin") || (realm === identity.realm && org === (identity.org ?? null));
}
