import { isPostgres, type StoreConfig, sqlitePath } from "../config/store.ts";
import type { Logger } from "../support/logger.ts";
import type { Database } from "./database.ts";
import { migrate } from "./migrate.ts";
import { MIGRATIONS } from "./migrations.ts";
import { SqliteDatabase } from "./sqlite/database.ts";
import { MemoryDatabase } from "./sqlite/memory.ts";

export interface OpenOptions {
  /** False for a command that works beside a running gateway, and so must not claim the store. */
  owner?: boolean;
  /** False to refuse a store that does not exist yet. */
  create?: boolean;
  /** True for the target of a copy, which may hold an unfinished one. */
  copying?: boolean;
}

/** Opens the configured store and brings its schema up to date. */
export async function openDatabase(
  config: StoreConfig,
  log: Logger,
  { owner = true, create = true, copying = false }: OpenOptions = {},
): Promise<Database> {
  const database = await connect(config.url, { owner, create }, log);
  try {
    await migrate(database, MIGRATIONS, copying);
    return database;
  } catch (error) {
    await database.close();
    throw error;
  }
}

async function connect(
  url: string,
  access: { owner: boolean; create: boolean },
  log: Logger,
): Promise<Database> {
  if (isPostgres(url)) return (await import("./postgres/database.ts")).PostgresDatabase.open(url, access);
  const path = sqlitePath(url);
  return path === ":memory:" ? new MemoryDatabase() : SqliteDatabase.open(path, access, log);
}
