import { LRUCache } from "lru-cache";
import { gatewayError } from "../../support/errors.ts";

export interface CacheLimits {
  /** In milliseconds. */
  ttl: number;
  max_entries: number;
}

const MAX_LOOKUPS_AT_ONCE = 4096;
const MAX_BYTES = 64 * 1024 * 1024;

/** Remembers what a credential turned out to be. Concurrent misses share one lookup; failures are not kept. */
export class LookupCache<Value extends object> {
  readonly #found: LRUCache<string, Value>;
  /** Kept apart, so that a flood of wrong credentials cannot push out the right ones. */
  readonly #absent: LRUCache<string, true>;
  readonly #pending = new Map<string, Promise<Value | undefined>>();

  constructor({ ttl, max_entries: max }: CacheLimits) {
    this.#found = new LRUCache({
      ttl,
      max,
      maxSize: MAX_BYTES,
      sizeCalculation: (value) => JSON.stringify(value).length,
    });
    this.#absent = new LRUCache({ ttl, max });
  }

  async get(key: string, lookUp: () => Promise<Value | undefined>): Promise<Value | undefined> {
    const found = this.#found.get(key);
    if (found || this.#absent.has(key)) return found;
    return this.#pending.get(key) ?? this.#start(key, lookUp);
  }

  /** Drops an entry. A lookup that is under way is not cached either, since its answer may predate the change. */
  forget(key: string): void {
    this.#found.delete(key);
    this.#absent.delete(key);
    this.#pending.delete(key);
  }

  clear(): void {
    for (const entries of [this.#found, this.#absent, this.#pending]) entries.clear();
  }

  #start(key: string, lookUp: () => Promise<Value | undefined>): Promise<Value | undefined> {
    if (this.#pending.size >= MAX_LOOKUPS_AT_ONCE) {
      throw gatewayError("overloaded", "Too many credentials are being checked. Try again.", {
        retryAfterMs: 1000,
      });
    }
    const isCurrent = (): boolean => this.#pending.get(key) === lookup;
    const lookup: Promise<Value | undefined> = lookUp()
      .then((value) => {
        if (!isCurrent()) return value;
        if (value) this.#found.set(key, value);
        else this.#absent.set(key, true);
        return value;
      })
      .finally(() => {
        if (isCurrent()) this.#pending.delete(key);
      });
    this.#pending.set(key, lookup);
    return lookup;
  }
}
