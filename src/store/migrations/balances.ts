import type { Migration } from "../database.ts";

export const balancesMigration: Migration = {
  name: "balances",
  statements: (dialect) => [
    ...[
      // What was spent when the balance was last topped up. Thresholds are measured from there.
      "spent_before_top_up BIGINT NOT NULL DEFAULT 0",
      // These three undo a refill that a clock caused by running ahead. They are set by the first refill.
      "first_start BIGINT",
      "previous_start BIGINT",
      "previous_spent BIGINT NOT NULL DEFAULT 0",
      // The bills of 0.1.0 up to this `seq` have their entries. A balance that 0.1.0 made starts with none.
      "backfilled_to BIGINT NOT NULL DEFAULT -1",
    ].map((column) => `ALTER TABLE quota_balances ADD COLUMN ${column}`),
    "CREATE INDEX bills_without_balances ON bills (seq) WHERE balances IS NULL",

    // The lines of statements. A summary stands for the charges from `created_at` to `last_at`.
    `CREATE TABLE balance_entries (
      balance TEXT NOT NULL,
      created_at BIGINT NOT NULL,
      type TEXT NOT NULL,
      id TEXT NOT NULL,
      amount BIGINT NOT NULL,
      last_at BIGINT,
      PRIMARY KEY (balance, created_at, type, id)
    )${dialect === "sqlite" ? " WITHOUT ROWID" : ""}`,
    "CREATE INDEX balance_charges_by_time ON balance_entries (created_at) WHERE type = 'charge'",
    "CREATE INDEX balance_summaries ON balance_entries (balance, last_at) WHERE last_at IS NOT NULL",
  ],
};
