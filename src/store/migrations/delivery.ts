import type { Migration } from "../database.ts";

export const deliveryMigration: Migration = {
  name: "delivery",
  statements: (dialect) => [
    // A cursor is the last `seq` that was queued. It is null when the destination wants none of that table.
    `CREATE TABLE destinations (
      name TEXT PRIMARY KEY,
      configured SMALLINT NOT NULL,
      events TEXT NOT NULL,
      bills_place BIGINT,
      events_place BIGINT
    )`,

    `CREATE TABLE deliveries (
      destination TEXT NOT NULL REFERENCES destinations (name) ON UPDATE CASCADE ON DELETE CASCADE,
      id TEXT NOT NULL,
      type TEXT NOT NULL,
      seq BIGINT NOT NULL,
      happened_at BIGINT NOT NULL,
      due_at BIGINT NOT NULL,
      held_by TEXT,
      held_until BIGINT NOT NULL DEFAULT 0,
      failures INTEGER NOT NULL DEFAULT 0,
      error TEXT,
      PRIMARY KEY (destination, id)
    )${dialect === "sqlite" ? " WITHOUT ROWID" : ""}`,
    "CREATE INDEX deliveries_by_due ON deliveries (destination, due_at, seq)",
  ],
};
