import type { Migration } from "../database.ts";

export const registryMigration: Migration = {
  name: "registry",
  statements: () => [
    // `org` is empty for a provider's own settings, as a key cannot hold a null.
    `CREATE TABLE registry_entries (
      provider TEXT NOT NULL,
      org TEXT NOT NULL,
      sealed TEXT NOT NULL,
      created_revision BIGINT NOT NULL,
      changed_at BIGINT NOT NULL,
      PRIMARY KEY (provider, org)
    )`,

    // The writer chooses the revision. Of two that start from the same state, only one can commit.
    `CREATE TABLE registry_changes (
      revision BIGINT PRIMARY KEY,
      provider TEXT NOT NULL,
      org TEXT NOT NULL,
      changed_at BIGINT NOT NULL,
      action TEXT NOT NULL,
      actor TEXT NOT NULL,
      detail TEXT NOT NULL
    )`,
    "CREATE INDEX registry_changes_by_provider ON registry_changes (provider, revision)",
  ],
};
