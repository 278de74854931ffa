import { setTimeout as sleep } from "node:timers/promises";
import { expandReferences } from "../config/environment.ts";
import { duration } from "../config/units.ts";
import { authSection } from "../core/auth/config.ts";
import { timeSchema } from "../core/auth/identity.ts";
import { type KeyView, StoredKeys } from "../core/auth/stored-keys.ts";
import { loadConfig } from "../gateway/config/load.ts";
import { sqlKeyStore } from "../store/credentials.ts";
import { asObject, type JsonObject, parseObject } from "../support/json.ts";
import { tableLines } from "../support/terminal.ts";
import { type StoreFlags, withLocalStore } from "./local-store.ts";

interface Flags extends StoreFlags {
  json?: boolean;
  org?: string;
  user?: string;
}

interface CreateFlags extends Flags {
  name?: string;
  roles?: string[];
  models?: string[];
  metadata?: string;
  expires?: string;
}

const COLUMNS = ["id", "status", "name", "org", "user", "roles", "models", "expires_at"] as const;

/** Standard output gets only the key, so that a script can take it. */
export async function createKey(flags: CreateFlags): Promise<void> {
  const { name, org, user } = flags;
  const metadata = flags.metadata === undefined ? {} : parseObject(flags.metadata);
  if (!metadata) throw new Error('--metadata must be a JSON object, such as {"plan":"pro"}.');
  const expires_at = expiryOf(flags.expires);
  const fields = { name, org, user, metadata, roles: listOf(flags.roles), models: listOf(flags.models) };

  async function make(keys: StoredKeys): Promise<void> {
    const made = await keys.create({ ...fields, expires_at });
    console.log(flags.json ? JSON.stringify(made) : made.key);
    console.error(`Made ${made.id}. The key is not shown again.`);
    if (!authOf(flags))
      console.error("The config has no auth section, so no key is needed yet. Add `auth: {}`.");
  }
  await withKeys(flags, make, true);
}

export function listKeys(flags: Flags): Promise<void> {
  return withKeys(flags, async (keys) => {
    const all: KeyView[] = [];
    for (let more = true; more; ) {
      const page = await keys.list({ org: flags.org, user: flags.user, after: all.at(-1)?.id, limit: 1000 });
      all.push(...page.data);
      more = page.has_more;
    }
    console.log(flags.json ? JSON.stringify(all) : tableOf(all));
  });
}

/** Waits out the cache of any running gateway, so that the key is dead by the time the command ends. */
export function revokeKey(id: string, flags: Flags): Promise<void> {
  return withKeys(flags, async (keys) => {
    await keys.revoke(id);
    console.error(`Revoked ${id}.`);
    const ttl = cacheTtlOf(flags);
    console.error(`Waiting ${ttl / 1000} s for running gateways to forget it.`);
    await sleep(ttl);
  });
}

function withKeys(flags: Flags, work: (keys: StoredKeys) => Promise<void>, create = false): Promise<void> {
  return withLocalStore(flags, (database) => work(new StoredKeys(sqlKeyStore(database))), { create });
}

/** The `auth` section as written. Its variables are left alone: revoking must not need the other keys. */
function authOf({ config }: Flags): JsonObject | undefined {
  const section = loadConfig({ config, only: [] }, process.env).written.auth;
  return section === undefined ? undefined : (asObject(section) ?? {});
}

function cacheTtlOf(flags: Flags): number {
  const cache = expandReferences(authOf(flags)?.cache ?? {}, process.env);
  return authSection.parse({ cache }).cache.ttl;
}

function listOf(values: string[] | undefined): string[] | undefined {
  return values?.flatMap((value) => value.split(",")).map((value) => value.trim());
}

/** A duration counts from now. */
function expiryOf(given: string | undefined): string | undefined {
  if (given === undefined) return undefined;
  const span = duration.safeParse(given).data;
  // Null for a span past the last date.
  const time: string | null = span === undefined ? given : new Date(Date.now() + span).toJSON();
  if (time && timeSchema.safeParse(time).success) return time;
  throw new Error("--expires must be a duration such as 12h or 90d, or a time such as 2027-01-31T00:00:00Z.");
}

function tableOf(keys: KeyView[]): string {
  const cell = (key: KeyView, column: (typeof COLUMNS)[number]): string =>
    String(key[column] ?? (column === "models" ? "*" : "")) || "-";
  const rows = [COLUMNS, ...keys.map((key) => COLUMNS.map((column) => cell(key, column)))];
  return tableLines(rows).join("\n");
}
