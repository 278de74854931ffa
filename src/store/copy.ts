import type { Database, Row } from "./database.ts";
import { UNFINISHED_COPY } from "./migrate.ts";

const ROWS_A_WRITE = 200;
const LARGE_VALUE = 256 * 1024;
/** They describe a store and its running nodes, and are not its contents. */
const NOT_COPIED = ["migrations", "nodes"];
/** The search index, whose tables differ by dialect. A gateway builds it again from its folders. */
const REBUILT = /^knowledge_/;

/**
 * Copies every table of a SQLite store into an empty one on PostgreSQL, and gives the rows of each. Both are
 * migrated already. Until it ends the target is marked, so that no gateway starts on half a ledger.
 */
export async function copyStore(source: Database, target: Database): Promise<Map<string, number>> {
  // In the order of their making, in which a table follows those that it refers to.
  const listed = await rowsOf(source, "SELECT name FROM sqlite_schema WHERE type = 'table' ORDER BY rowid");
  const existing = await rowsOf(
    target,
    "SELECT tablename FROM pg_tables WHERE schemaname = current_schema()",
  );
  const tables = listed
    .map(({ name }) => String(name))
    .filter((name) => !name.startsWith("sqlite_") && !NOT_COPIED.includes(name) && !REBUILT.test(name));
  const lacking = tables.filter((name) => !existing.some(({ tablename }) => tablename === name));
  if (lacking.length > 0) throw new Error(`The PostgreSQL store has no place for ${lacking.join(", ")}.`);

  await beginCopy(target, tables);
  const counts = new Map<string, number>();
  for (const table of tables) counts.set(table, await copyTable(source, target, table));
  // A number is never used twice, even if its row was deleted before the copy.
  for (const { name, seq } of await rowsOf(source, "SELECT name, seq FROM sqlite_sequence WHERE seq > 0")) {
    const [key] = await keyOf(source, String(name));
    await rowsOf(target, "SELECT setval(pg_get_serial_sequence(?, ?), ?)", name, key, seq);
  }
  await rowsOf(target, "DELETE FROM migrations WHERE name = ?", UNFINISHED_COPY);
  return counts;
}

async function beginCopy(target: Database, tables: string[]): Promise<void> {
  if ((await rowsOf(target, "SELECT 1 FROM migrations WHERE name = ?", UNFINISHED_COPY)).length > 0) {
    await rowsOf(target, `TRUNCATE ${tables.join(", ")}`);
    return;
  }
  for (const table of [...tables, "nodes"]) {
    if ((await rowsOf(target, `SELECT 1 FROM ${table} LIMIT 1`)).length === 0) continue;
    throw new Error(`The PostgreSQL store is in use: its table ${table} has rows. Copy into an empty one.`);
  }
  await rowsOf(
    target,
    "INSERT INTO migrations (name, applied_at) VALUES (?, ?)",
    UNFINISHED_COPY,
    Date.now(),
  );
}

async function copyTable(source: Database, target: Database, table: string): Promise<number> {
  const key = await keyOf(source, table);
  let copied = 0;
  for (let after: unknown[] = []; ; ) {
    const where = after.length > 0 ? `WHERE (${key}) > (${key.map(() => "?")})` : "";
    const page = `SELECT * FROM ${table} ${where} ORDER BY ${key} LIMIT ${ROWS_A_WRITE}`;
    const rows = await rowsOf(source, page, ...after);
    const last = rows.at(-1);
    if (!last) break;
    const columns = Object.keys(last);
    const sql = `INSERT INTO ${table} (${columns.map((name) => `"${name}"`)}) VALUES (${columns.map(() => "?")})`;
    const inserts = rows.map((row) => ({ sql, parameters: Object.values(row) }));
    // PostgreSQL takes at most 256 MB in one write, and a row may hold an image.
    const isLarge = inserts.some(({ parameters }) =>
      parameters.some((value) => String(value).length > LARGE_VALUE),
    );
    for (const write of isLarge ? inserts.map((insert) => [insert]) : [inserts]) await target.write(write);
    copied += rows.length;
    after = key.map((column) => last[column]);
  }
  const count = `SELECT COUNT(*) AS total FROM ${table}`;
  const totals = (await Promise.all([rowsOf(source, count), rowsOf(target, count)])).flat();
  if (totals.some(({ total }) => total !== copied))
    throw new Error(`The table ${table} changed as it was copied.`);
  return copied;
}

async function keyOf(source: Database, table: string): Promise<string[]> {
  const columns = await rowsOf(
    source,
    "SELECT name FROM pragma_table_info(?) WHERE pk > 0 ORDER BY pk",
    table,
  );
  return columns.map(({ name }) => String(name));
}

async function rowsOf(database: Database, sql: string, ...parameters: unknown[]): Promise<Row[]> {
  const outcome = await database.write([{ sql, parameters }]);
  return (outcome.applied && outcome.results[0]?.rows) || [];
}
