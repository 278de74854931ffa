import { isPostgres, type StoreConfig } from "../config/sections/store.ts";
import type { Logger } from "../telemetry/logger.ts";
import type { Database } from "./database.ts";
import { migrate } from "./migrate.ts";
import { MIGRATIONS } from "./migrations.ts";
import { SqliteDatabase } from "./sqlite/database.ts";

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
  const database = isPostgres(config.url)
    ? await (await import("./postgres/database.ts")).PostgresDatabase.open(config.url, { create })
    : await SqliteDatabase.open(config, { owner, create }, log);
  try {
    await migrate(database, MIGRATIONS, copying);
    return database;
  } catch (error) {
    await database.close();
    throw error;
  }
}
