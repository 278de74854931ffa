import { messageOf } from "../support/errors.ts";
import { type Database, flushedUnlessEmbedded, type Migration } from "./database.ts";
import { VACUUM } from "./sqlite/scrubber.ts";

const CREATE = "CREATE TABLE IF NOT EXISTS migrations (name TEXT PRIMARY KEY, applied_at BIGINT NOT NULL)";
const RECORD = "INSERT INTO migrations (name, applied_at) VALUES (?, ?) ON CONFLICT DO NOTHING";

/** Stands among the migrations of a store while `turnwire store copy` fills it. */
export const UNFINISHED_COPY = "unfinished-copy";

/** Applies the migrations that the store lacks, each with its record in one commit. */
export async function migrate(
  database: Database,
  migrations: readonly Migration[],
  copying = false,
): Promise<void> {
  await database.write([{ sql: CREATE, parameters: [] }], { untimed: true });
  const rows = await database
    .queries<{ migrations: { name: string } }>()
    .selectFrom("migrations")
    .select("name")
    .execute();
  const applied = rows.map((row) => row.name).filter((name) => name !== UNFINISHED_COPY);
  if (applied.length < rows.length && !copying) {
    throw new Error("The store holds an unfinished copy. Run `turnwire store copy` again.");
  }

  const unknown = applied.filter((name) => !migrations.some((migration) => migration.name === name));
  if (unknown.length > 0) {
    throw new Error(
      `The store was written by a newer Turnwire (it has the migration ${unknown.join(", ")}). ` +
        "Upgrade Turnwire, or point store.url at another store.",
    );
  }

  for (const migration of migrations.filter(({ name }) => !applied.includes(name))) {
    if (migration.vacuums && database.dialect === "sqlite" && applied.length > 0) await vacuum(database);
    // The record goes first, as a guard: of two processes that start together, only one applies it.
    await database.write(
      [
        { sql: RECORD, parameters: [migration.name, Date.now()], guard: true },
        ...migration.statements(database.dialect).map((sql) => ({ sql, parameters: [] })),
      ],
      { ...flushedUnlessEmbedded(database), untimed: true },
    );
  }
}

async function vacuum(database: Database): Promise<void> {
  await database.write(VACUUM).catch((error: unknown) => {
    throw new Error(
      `The store could not be rewritten for this release: ${messageOf(error)}. That needs free space of ` +
        "the store's size beside it, and as much in the temporary folder, which SQLITE_TMPDIR can name.",
    );
  });
}
