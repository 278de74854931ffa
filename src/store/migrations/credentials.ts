import type { Migration } from "../database.ts";

export const credentialsMigration: Migration = {
  name: "credentials",
  statements: () => [
    `CREATE TABLE api_keys (
      id TEXT PRIMARY KEY,
      hash TEXT NOT NULL,
      name TEXT,
      org TEXT,
      user_id TEXT NOT NULL,
      roles TEXT NOT NULL,
      models TEXT NOT NULL,
      metadata TEXT NOT NULL,
      created_at BIGINT NOT NULL,
      expires_at BIGINT,
      revoked_at BIGINT
    )`,
    "CREATE INDEX api_keys_by_age ON api_keys (created_at, id)",

    `CREATE TABLE client_secrets (
      id TEXT PRIMARY KEY,
      hash TEXT NOT NULL,
      maker TEXT NOT NULL,
      expires_at BIGINT NOT NULL,
      sealed TEXT NOT NULL
    )`,
    "CREATE INDEX client_secrets_by_maker ON client_secrets (maker, expires_at)",
    "CREATE INDEX client_secrets_by_expiry ON client_secrets (expires_at)",
  ],
};
