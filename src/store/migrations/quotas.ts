import type { Migration } from "../database.ts";

export const quotasMigration: Migration = {
  name: "quotas",
  statements: (dialect) => [
    // Amounts are nano-USD, tokens or turns. The unit is in the key, so that no amount changes meaning.
    `CREATE TABLE quota_balances (
      quota TEXT NOT NULL,
      unit TEXT NOT NULL,
      scope TEXT NOT NULL,
      subject TEXT NOT NULL,
      period_start BIGINT NOT NULL,
      configured_limit BIGINT NOT NULL,
      own_limit BIGINT,
      credit BIGINT NOT NULL DEFAULT 0,
      spent BIGINT NOT NULL DEFAULT 0,
      reserved BIGINT NOT NULL DEFAULT 0,
      PRIMARY KEY (quota, unit, scope, subject)
    )${dialect === "sqlite" ? " WITHOUT ROWID" : ""}`,

    `CREATE TABLE quota_credits (
      quota TEXT NOT NULL,
      id TEXT NOT NULL,
      subject TEXT NOT NULL,
      amount BIGINT NOT NULL,
      created_at BIGINT NOT NULL,
      PRIMARY KEY (quota, id)
    )`,
  ],
};
