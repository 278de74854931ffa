import { isObject } from "../../../support/json.ts";
import type { Logger } from "../../../support/logger.ts";
import { originsOf } from "../origins.ts";
import type { Entry, Journal } from "./journal.ts";
import type { BoundKey } from "./org-keys.ts";
import type { Registry } from "./registry.ts";

/**
 * Migrates the orgs' keys and the patches that 0.1.0 stored, which name no origin. Each is bound to where its
 * provider is when it is first seen. A SQL migration cannot do that: it has neither the key nor the config.
 */
export class UnboundEntries {
  readonly #registry: Registry;
  readonly #journal: Journal;
  readonly #log: Logger;
  readonly #entries = new Map<string, Entry>();
  #configured = false;

  constructor(registry: Registry, journal: Journal, log: Logger) {
    this.#registry = registry;
    this.#journal = journal;
    this.#log = log;
  }

  take(entries: Entry[]): void {
    for (const entry of entries) {
      const id = JSON.stringify([entry.provider, entry.org]);
      if (isUnbound(entry)) this.#entries.set(id, entry);
      else this.#entries.delete(id);
    }
    if (!this.#configured) return;
    void this.#bind(new Set(entries.flatMap(({ provider, org }) => (org === null ? provider : []))));
  }

  /** Call whenever a config has been put in force. An entry whose provider is missing waits for a later one. */
  bindToConfig(): Promise<void> {
    this.#configured = true;
    return this.#bind(new Set());
  }

  /** A provider in `edited` has just got its address from the admin API, so no older key was given for it. */
  async #bind(edited: ReadonlySet<string>): Promise<void> {
    const bound = [...this.#entries].flatMap(([id, entry]): Entry[] => {
      const member = this.#registry.table.members.get(entry.provider);
      if (!member) return [];
      this.#entries.delete(id);
      if (isObject(entry.value))
        return [{ ...entry, value: { ...entry.value, origins: originsOf(member.config) } }];
      const origins = edited.has(entry.provider) ? [] : member.upstream.orgKeyOrigins;
      return [{ ...entry, value: { key: String(entry.value), origins } satisfies BoundKey }];
    });
    if (bound.length === 0) return;
    await this.#journal
      .rewrite(bound)
      .catch((err: unknown) => this.#log.error({ err }, "The origins of stored keys could not be saved."));
  }
}

function isUnbound({ org, value }: Entry): boolean {
  if (org !== null) return typeof value === "string";
  return isObject(value) && value.kind === "keys" && value.origins === undefined;
}
