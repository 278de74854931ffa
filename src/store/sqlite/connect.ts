import { closeSync, existsSync, mkdirSync, openSync, realpathSync } from "node:fs";
import { dirname } from "node:path";
import Sqlite from "better-sqlite3";
import { messageOf } from "../../support/errors.ts";
import { BUSY_TIMEOUT_MS, type ConnectionOptions } from "./messages.ts";

/** Time for the system to finish ending a gateway that has just been killed. */
const LOCK_TIMEOUT_MS = 500;
/** What the write-ahead log shrinks back to after a burst. */
const LOG_SIZE_LIMIT = 64 * 1024 ** 2;

export interface SqliteHandle {
  sqlite: Sqlite.Database;
  close(): void;
}

export function connect({ path, owner, create, impatient }: ConnectionOptions): SqliteHandle {
  const onDisk = path !== ":memory:";
  let lock: Sqlite.Database | undefined;
  let sqlite: Sqlite.Database | undefined;
  const close = (): void => {
    sqlite?.close();
    lock?.close();
  };
  try {
    if (onDisk && !create && !existsSync(path)) throw new Error("there is no such file");
    if (onDisk) createPrivately(path);
    if (onDisk && owner) lock = claim(`${realpathSync(path)}-lock`);
    sqlite = new Sqlite(path, { timeout: impatient ? 0 : BUSY_TIMEOUT_MS });
    sqlite.pragma("journal_mode = WAL");
    // Commits do not wait for the disk. The flusher does, for those that must.
    sqlite.pragma("synchronous = NORMAL");
    // On macOS a plain fsync stops at the drive's cache.
    sqlite.pragma("fullfsync = ON");
    sqlite.pragma("secure_delete = ON");
    // Savepoints would otherwise spill to a temporary file. Reports keep theirs, for large sorts.
    if (owner || impatient) sqlite.pragma("temp_store = MEMORY");
    sqlite.pragma("foreign_keys = ON");
    sqlite.pragma("wal_autocheckpoint = 0");
    sqlite.pragma(`journal_size_limit = ${LOG_SIZE_LIMIT}`);
    return { sqlite, close };
  } catch (error) {
    close();
    throw new Error(`Cannot open the store ${path}: ${causeOf(error)}.`);
  }
}

/** The library's own words for these two are a list of paths, and two ABI numbers. */
function causeOf(error: unknown): string {
  const message = messageOf(error);
  if (message.includes("Could not locate the bindings file")) {
    return "SQLite's binary is missing, because the install script of better-sqlite3 did not run. Allow that script, and run `npm rebuild better-sqlite3`";
  }
  if (message.includes("NODE_MODULE_VERSION")) {
    return `SQLite's binary is for another version of Node than ${process.versions.node}. Run \`npm rebuild better-sqlite3\``;
  }
  return message;
}

/** SQLite gives its side files the mode of the main one. */
function createPrivately(path: string): void {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  try {
    // An existing file is never opened here: closing it would drop every lock this process has on it.
    closeSync(openSync(path, "wx", 0o600));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
  }
}

/** Holds a lock on an empty side file. The system frees it when the process ends, however it ends. */
function claim(lockPath: string): Sqlite.Database {
  createPrivately(lockPath);
  const lock = new Sqlite(lockPath, { timeout: LOCK_TIMEOUT_MS });
  try {
    lock.pragma("journal_mode = MEMORY");
    return lock.exec("BEGIN EXCLUSIVE");
  } catch (error) {
    lock.close();
    if (!(error instanceof Sqlite.SqliteError && error.code === "SQLITE_BUSY")) throw error;
    throw new Error(
      "another gateway is using it. A SQLite file serves one gateway: stop the other, or change store.url",
    );
  }
}
