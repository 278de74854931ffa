import type { Migration } from "../database.ts";

export const reportsMigration: Migration = {
  name: "reports",
  statements: (dialect) => [
    // Both dialects have `->`, but only SQLite applies it to text.
    `CREATE VIEW reported_bills AS
     SELECT *, ${dialect === "sqlite" ? "bill" : "CAST(bill AS json)"} AS document FROM bills`,
  ],
};
