import type { Migration } from "../database.ts";

/** `used_at` is null until a response is used again, so no row is rewritten here. */
export const lastUseMigration: Migration = {
  name: "last-use",
  statements: () => [
    "alter table responses add column used_at bigint",
    "create index responses_by_parent on responses (parent_id) where parent_id is not null",
    "create index files_by_expiry on files (expires_at) where expires_at is not null",
  ],
};
