import type { Migration } from "../database.ts";

export const toolsMigration: Migration = {
  name: "tools",
  statements: () => [
    `CREATE TABLE tool_decisions (
      id TEXT PRIMARY KEY,
      created_at BIGINT NOT NULL,
      owner TEXT NOT NULL,
      org TEXT,
      user_id TEXT NOT NULL,
      response_id TEXT NOT NULL,
      server TEXT,
      tool TEXT,
      decision TEXT NOT NULL,
      body TEXT NOT NULL
    )`,
    "CREATE INDEX tool_decisions_by_age ON tool_decisions (created_at, id)",
    "CREATE INDEX tool_decisions_by_user ON tool_decisions (user_id, created_at)",
    "CREATE INDEX tool_decisions_by_response ON tool_decisions (response_id)",

    `CREATE TABLE tool_approvals (
      id TEXT PRIMARY KEY,
      destination TEXT NOT NULL,
      expires_at BIGINT NOT NULL,
      answered_at BIGINT
    )`,
    "CREATE INDEX tool_approvals_by_expiry ON tool_approvals (expires_at)",
  ],
};
