import type { Migration } from "../database.ts";

/** A SQLite file serves one gateway, which counts in its memory. */
export const turnCountsMigration: Migration = {
  name: "turn-counts",
  statements: (dialect) =>
    dialect === "sqlite"
      ? []
      : [
          // A turn counts in its owner's last minute until `counts_until`, and as running until `held_until`.
          `CREATE TABLE counted_turns (
            id TEXT PRIMARY KEY,
            owner TEXT NOT NULL,
            counts_until BIGINT NOT NULL,
            held_until BIGINT NOT NULL
          )`,
          "CREATE INDEX counted_turns_by_owner ON counted_turns (owner, counts_until)",
          "CREATE INDEX counted_turns_by_end ON counted_turns (GREATEST(counts_until, held_until))",
        ],
};
