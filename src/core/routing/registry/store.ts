import type { JsonObject } from "../../../support/json.ts";

/** A provider's settings, or with `org`, that org's key for it. */
export interface EntryKey {
  provider: string;
  org: string | null;
}

export interface RegistryRow extends EntryKey {
  /** Encrypted. Null when there is none. */
  sealed: string | null;
  changedAt: number;
}

/** One line of the audit trail. It holds no secret. */
export interface Change extends EntryKey {
  /** Counts from 1 with no gaps, in the order of commits. */
  revision: number;
  at: number;
  action: string;
  actor: JsonObject;
  detail: JsonObject;
}

export interface RegistryStore {
  /** Every entry, none older than `revision`. */
  all(): Promise<{ revision: number; entries: RegistryRow[] }>;
  /** The present state of all that has changed after `revision`, and the revision that this leads to. */
  since(revision: number): Promise<{ revision: number; entries: RegistryRow[] }>;
  /** Commits the change with its entry. False, with nothing written, if its revision is taken. */
  append(change: Change, sealed: string | null): Promise<boolean>;
  /** Replaces an entry's ciphertext, unless it has changed since it was read. */
  reseal(entry: RegistryRow, sealed: string): Promise<void>;
  /** Newest first. */
  changes(query: {
    before?: number | undefined;
    provider?: string | undefined;
    limit: number;
  }): Promise<Change[]>;
}
