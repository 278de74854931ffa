import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { isPostgres, sqlitePath } from "../config/store.ts";
import { loadConfig } from "../gateway/config/load.ts";
import type { ConfigInput, GatewayConfig } from "../gateway/config/schema.ts";
import { parseConfig } from "../gateway/config/schema.ts";
import type { Database } from "../store/database.ts";
import { openDatabase } from "../store/open.ts";
import { createLogger } from "../support/logger.ts";

export interface StoreFlags {
  config?: string | undefined;
}

/** Opens the configured store, whether or not a gateway is running on it. It must exist, unless `create`. */
export async function withLocalStore(
  flags: StoreFlags,
  work: (database: Database) => Promise<void>,
  { create = false } = {},
): Promise<void> {
  const { store } = configSections(flags, ["store"]);
  if (store.url.endsWith(":memory:")) {
    throw new Error("The store is in memory, where only the gateway can reach it. Use its HTTP routes.");
  }
  const log = createLogger({ level: "silent" });
  const file = isPostgres(store.url) ? undefined : sqlitePath(store.url);
  const isNew = file !== undefined && !existsSync(file);
  const database = await openDatabase(store, log, { owner: false, create });
  // A relative path starts at the current folder, which need not be the gateway's.
  if (isNew) {
    console.error(
      `The store ${resolve(file)} is new. If your gateway has one, run this in its working folder.`,
    );
  }
  await work(database).finally(() => database.close());
}

/** Only these sections are read, so whoever runs a command needs none of the others' secrets. */
export function configSections<Name extends keyof GatewayConfig & keyof ConfigInput>(
  { config }: StoreFlags,
  only: Name[],
): Pick<GatewayConfig, Name> {
  const { input, env, locate } = loadConfig({ config, only }, process.env);
  // `.env` may set such as PGPASSWORD.
  Object.assign(process.env, env);
  try {
    return parseConfig(input);
  } catch (error) {
    throw locate(error);
  }
}
