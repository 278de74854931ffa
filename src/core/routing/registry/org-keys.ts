import { isDeepStrictEqual } from "node:util";
import { gatewayError } from "../../../support/errors.ts";
import type { Member } from "../member.ts";
import { originOutside } from "../origins.ts";
import { type Edit, type Entry, UNREADABLE } from "./journal.ts";

const MAX_KEYS = 100_000;
/** Of a shorter key, even the last four characters would say too much. */
const SHORTEST_HINTED_KEY = 20;

/** What is sealed in the store: an org's key, and the only servers that may be sent it. */
export interface BoundKey {
  key: string;
  origins: readonly string[];
}

/** An org's key as a provider can use it now. A `moved` one was given for another address. */
export type OrgKey = { status: "active" | "moved"; key: string } | { status: "unreadable" };

interface Held {
  bound: BoundKey | typeof UNREADABLE;
  changedAt: number;
}

export interface OrgKeyView {
  org: string;
  provider: string;
  /** The key's last four characters. */
  hint: string | null;
  status: OrgKey["status"];
  updated_at: string;
}

/** The keys that orgs hold for providers. */
export class OrgKeys {
  readonly #byOrg = new Map<string, Map<string, Held>>();
  #size = 0;

  take(entries: Entry[]): void {
    for (const entry of entries) {
      if (entry.org === null) continue;
      const keys = this.#byOrg.get(entry.org) ?? new Map<string, Held>();
      this.#size -= keys.size;
      if (entry.value === undefined) keys.delete(entry.provider);
      else keys.set(entry.provider, heldOf(entry));
      this.#size += keys.size;
      if (keys.size > 0) this.#byOrg.set(entry.org, keys);
      else this.#byOrg.delete(entry.org);
    }
  }

  /** Undefined if the org has none. One that cannot be used must not pass for none, or the shared key would pay. */
  keyOf(org: string, member: Member): OrgKey | undefined {
    const held = this.#byOrg.get(org)?.get(member.name);
    return held && keyAt(held, member);
  }

  list(org: string, members: ReadonlyMap<string, Member>): OrgKeyView[] {
    return [...(this.#byOrg.get(org) ?? [])].map(([provider, held]) => {
      const found = keyAt(held, members.get(provider));
      return {
        org,
        provider,
        hint: "key" in found && found.key.length >= SHORTEST_HINTED_KEY ? found.key.slice(-4) : null,
        status: found.status,
        updated_at: new Date(held.changedAt).toISOString(),
      };
    });
  }

  /** In order. */
  orgs(): string[] {
    return [...this.#byOrg.keys()].sort();
  }

  setting(org: string, { name: provider, upstream }: Member, key: string): Edit | undefined {
    const present = this.#byOrg.get(org)?.get(provider);
    if (present === undefined && this.#size >= MAX_KEYS) {
      throw gatewayError("conflict", `The registry holds at most ${MAX_KEYS} keys of orgs.`);
    }
    const value: BoundKey = { key, origins: upstream.orgKeyOrigins };
    return isDeepStrictEqual(present?.bound, value)
      ? undefined
      : { org, provider, value, action: "org_key.set" };
  }

  deletion(org: string, provider: string): Edit {
    if (!this.#byOrg.get(org)?.has(provider)) {
      throw gatewayError("not_found", "This org has no key for this provider.");
    }
    return { org, provider, value: undefined, action: "org_key.deleted" };
  }
}

/** A key of 0.1.0 is bare text, and goes nowhere until `UnboundEntries` has bound it. */
function heldOf({ value, changedAt }: Entry): Held {
  return {
    bound: typeof value === "string" ? { key: value, origins: [] } : (value as Held["bound"]),
    changedAt,
  };
}

function keyAt({ bound }: Held, member: Member | undefined): OrgKey {
  if (bound === UNREADABLE) return { status: "unreadable" };
  const moved = member && originOutside(member.upstream.orgKeyOrigins, bound.origins);
  return { status: moved ? "moved" : "active", key: bound.key };
}
