import type { Migration } from "../database.ts";

/** 0.1.0 left what it deleted in SQLite's free pages, and the words of deleted passages in the search index. */
export const erasureMigration: Migration = {
  name: "erasure",
  vacuums: true,
  statements: (dialect) =>
    dialect === "sqlite" ? ["insert into knowledge_words (knowledge_words) values ('optimize')"] : [],
};
