import { existsSync } from "node:fs";
import { isPostgres, type StoreConfig, sqlitePath } from "../config/store.ts";
import { parseConfig } from "../gateway/config/schema.ts";
import { copyStore } from "../store/copy.ts";
import { openDatabase } from "../store/open.ts";
import { Closers } from "../support/closers.ts";
import { createLogger } from "../support/logger.ts";

export async function copy(from: string, to: string): Promise<void> {
  if (isPostgres(from) || !isPostgres(to)) {
    throw new Error(
      "Name a SQLite store, then a PostgreSQL one: turnwire store copy turnwire.db postgres://…",
    );
  }
  const storeAt = (url: string): StoreConfig => parseConfig({ store: { url } }).store;
  const log = createLogger({ level: "silent" });
  const closers = new Closers();
  try {
    // As its owner, so that no gateway is writing to it.
    const url = /^sqlite:/i.test(from) ? from : `sqlite:${from}`;
    const source = closers.add(await openDatabase(storeAt(url), log, { create: false }));
    const target = closers.add(await openDatabase(storeAt(to), log, { copying: true }));
    for (const [table, rows] of await copyStore(source, target)) console.log(`${table}: ${rows}`);
    console.error("Copied. Point store.url at the PostgreSQL store.");
    const keyFile = `${sqlitePath(url)}-key`;
    if (existsSync(keyFile)) {
      console.error(
        `Stored providers are encrypted with the key in ${keyFile}. Add it to store.encryption_key.`,
      );
    }
  } finally {
    await closers.close();
  }
}
