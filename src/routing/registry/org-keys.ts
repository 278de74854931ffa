import { gatewayError } from "../../support/errors.ts";
import { type Edit, type Entry, UNREADABLE } from "./journal.ts";

const MAX_KEYS = 100_000;
/** Of a shorter key, even the last four characters would say too much. */
const SHORTEST_HINTED_KEY = 20;

export interface OrgKeyView {
  org: string;
  provider: string;
  /** The key's last four characters. */
  hint: string | null;
  status: "active" | "unreadable";
  updated_at: string;
}

/** The keys that orgs hold for providers. */
export class OrgKeys {
  readonly #byOrg = new Map<string, Map<string, Entry>>();
  #size = 0;

  take(entries: Entry[]): void {
    for (const entry of entries) {
      if (entry.org === null) continue;
      const keys = this.#byOrg.get(entry.org) ?? new Map<string, Entry>();
      this.#size -= keys.size;
      if (entry.value === undefined) keys.delete(entry.provider);
      else keys.set(entry.provider, entry);
      this.#size += keys.size;
      if (keys.size > 0) this.#byOrg.set(entry.org, keys);
      else this.#byOrg.delete(entry.org);
    }
  }

  /** Undefined if the org has none. One that cannot be read must not pass for none, or the shared key would pay. */
  keyOf(org: string, provider: string): string | typeof UNREADABLE | undefined {
    return this.#byOrg.get(org)?.get(provider)?.value as string | typeof UNREADABLE | undefined;
  }

  list(org: string): OrgKeyView[] {
    return [...(this.#byOrg.get(org)?.values() ?? [])].map(({ provider, value, changedAt }) => ({
      org,
      provider,
      hint: typeof value === "string" && value.length >= SHORTEST_HINTED_KEY ? value.slice(-4) : null,
      status: value === UNREADABLE ? "unreadable" : "active",
      updated_at: new Date(changedAt).toISOString(),
    }));
  }

  /** In order. */
  orgs(): string[] {
    return [...this.#byOrg.keys()].sort();
  }

  setting(org: string, provider: string, key: string): Edit | undefined {
    const present = this.keyOf(org, provider);
    if (present === undefined && this.#size >= MAX_KEYS) {
      throw gatewayError("conflict", `The registry holds at most ${MAX_KEYS} keys of orgs.`);
    }
    return present === key ? undefined : { org, provider, value: key, action: "org_key.set" };
  }

  deletion(org: string, provider: string): Edit {
    if (this.keyOf(org, provider) === undefined) {
      throw gatewayError("not_found", "This org has no key for this provider.");
    }
    return { org, provider, value: undefined, action: "org_key.deleted" };
  }
}
