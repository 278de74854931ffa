import type { Migration } from "../database.ts";

/** PostgreSQL reads nothing from JSON that holds a NUL or half a character, as any user's metadata may. */
const READABLE_BILL = String.raw`regexp_replace(bill, '((?<!\\)(\\\\)*)\\u(0000|d[89a-f]..)', '\1\\ufffd', 'g')`;

export const reportsMigration: Migration = {
  name: "reports",
  statements: (dialect) => [
    // Both dialects have `->`, but only SQLite applies it to text.
    `CREATE VIEW reported_bills AS
     SELECT *, ${dialect === "sqlite" ? "bill" : `CAST(${READABLE_BILL} AS json)`} AS document FROM bills`,
  ],
};
