import type { Migration } from "../database.ts";

export const clusterMigration: Migration = {
  name: "cluster",
  statements: () => [
    "CREATE TABLE nodes (id TEXT PRIMARY KEY, renewed_at BIGINT NOT NULL, lease_ends_at BIGINT NOT NULL)",
    "CREATE TABLE changes (topic TEXT PRIMARY KEY, version BIGINT NOT NULL)",
  ],
};
