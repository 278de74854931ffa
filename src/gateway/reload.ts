import { isDeepStrictEqual } from "node:util";
import { ConfigError } from "../config/error.ts";
import { pricingKeys } from "../core/billing/prices/config.ts";
import { asObject, isObject, type JsonObject } from "../support/json.ts";
import type { Logger } from "../support/logger.ts";
import type { Auth } from "./auth.ts";
import type { Billing } from "./billing.ts";
import type { Providers } from "./providers.ts";
import type { Settings } from "./settings.ts";

/** The sections and keys that a reload applies. */
const LIVE = new Set([
  "providers",
  "models",
  "routing",
  "prices",
  "quotas",
  "auth",
  "log.level",
  ...Object.keys(pricingKeys).map((key) => `billing.${key}`),
]);

export interface Reloaded {
  /** Keys that differ from those the gateway started with, and that only a restart applies. */
  needsRestart: string[];
}

export interface ReloadParts {
  auth: Auth;
  providers: Providers;
  billing: Billing;
  log: Logger;
}

/** Applies all of a new config's live parts in one tick, or none of them. */
export async function reload(started: Settings, next: Settings, parts: ReloadParts): Promise<Reloaded> {
  const auth = await parts.auth.prepare(next);
  try {
    parts.providers.prepare(next)();
  } catch (error) {
    await auth.discard();
    throw error;
  }
  auth.commit();
  parts.billing.apply(next.config);
  parts.log.level = next.config.log.level;
  const needsRestart = differences(started.written, next.written);
  parts.log[needsRestart.length > 0 ? "warn" : "info"]({ needs_restart: needsRestart }, "config reloaded");
  return { needsRestart };
}

/** A file that is read while it is being saved may be empty, and is a valid config all the same. */
export function requireNothingVanished({ config: present }: Settings, { config: next }: Settings): void {
  if (present.auth && !next.auth) {
    throw new ConfigError(["auth"], "a reload cannot remove this section", "Restart to run without it.");
  }
  if (Object.keys(present.providers).length > 0 && Object.keys(next.providers).length === 0) {
    throw new ConfigError(["providers"], "a reload cannot remove them all", "Restart to run without any.");
  }
}

function differences(before: JsonObject, after: JsonObject, section = ""): string[] {
  return Object.keys({ ...before, ...after }).flatMap((key) => {
    const path = section + key;
    const [was, is] = [before[key], after[key]];
    if (LIVE.has(path) || isDeepStrictEqual(was, is)) return [];
    const isSection = section === "" && (isObject(was) || isObject(is));
    return isSection ? differences(asObject(was) ?? {}, asObject(is) ?? {}, `${key}.`) : [path];
  });
}
