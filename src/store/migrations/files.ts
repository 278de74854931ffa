import type { Migration } from "../database.ts";

export const filesMigration: Migration = {
  name: "files",
  statements: () => [
    `CREATE TABLE files (
      id TEXT PRIMARY KEY,
      owner TEXT NOT NULL,
      provider TEXT NOT NULL,
      purpose TEXT NOT NULL,
      created_at BIGINT NOT NULL,
      expires_at BIGINT,
      body TEXT NOT NULL
    )`,
    "CREATE INDEX files_by_owner ON files (owner, created_at, id)",
  ],
};
