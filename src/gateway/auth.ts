import { adminKeyRoutes } from "../api/admin-keys.ts";
import { clientSecretRoutes } from "../api/client-secrets.ts";
import type { Route } from "../api/route.ts";
import { isLoopback } from "../auth/addresses.ts";
import { AdmittedCaller } from "../auth/admitted-caller.ts";
import { buildGate } from "../auth/build-gate.ts";
import type { Authenticator } from "../auth/caller.ts";
import { secretMaker } from "../auth/client-secrets.ts";
import type { StoredKey } from "../auth/key-store.ts";
import { LookupCache } from "../auth/lookup-cache.ts";
import { StoredKeys } from "../auth/stored-keys.ts";
import type { AuthenticateHook } from "../auth/ways/hook.ts";
import { ConfigError } from "../config/error.ts";
import type { Config } from "../config/schema.ts";
import { authSection } from "../config/sections/auth.ts";
import { sqlKeyStore, sqlSecretStore } from "../store/credentials.ts";
import type { Database } from "../store/database.ts";
import type { Logger } from "../telemetry/logger.ts";

export type { AuthenticateHook };

interface AuthDeps {
  config: Pick<Config, "auth" | "server">;
  database: Database;
  hooks?: { authenticate?: AuthenticateHook | undefined } | undefined;
  log: Logger;
}

export interface Auth {
  authenticator: Authenticator;
  routes: Route[];
  close(): Promise<void>;
}

export async function openAuth({ config, database, hooks, log }: AuthDeps): Promise<Auth> {
  const auth = config.auth ?? authSection.parse({});
  const hook = hooks?.authenticate;
  const open = !config.auth && !hook;
  const keyStore = sqlKeyStore(database);
  const keyCache = new LookupCache<StoredKey>(auth.cache);
  const secretStore = sqlSecretStore(database);
  const allowedOrigins = config.server.allowed_origins;
  const gate = await buildGate({ auth, open, allowedOrigins, hook, keyStore, keyCache, secretStore, log });
  const admit = gate.admit.bind(gate);

  return {
    authenticator: {
      open,
      async authenticate({ method, url, headers, remoteAddress }) {
        // A caller may live for hours, and should not keep the listener's request alive.
        const request = { method, url, headers, remoteAddress };
        return new AdmittedCaller(request, await admit(request), admit);
      },
    },
    routes: [
      ...adminKeyRoutes({ keys: new StoredKeys(keyStore, (id) => keyCache.forget(id)), log }),
      ...clientSecretRoutes({ makeSecret: secretMaker(secretStore, auth.client_secrets) }),
    ],
    close: () => gate.close(),
  };
}

/** Refuses to offer the provider keys to a network by accident. */
export function requireSafeBind(
  config: Pick<Config, "auth">,
  authenticator: Authenticator,
  host: string,
): void {
  if (!authenticator.open || config.auth?.anonymous || isLoopback(host)) return;
  throw new ConfigError(
    ["server", "host"],
    `with no auth, anyone who can reach ${host} could spend your provider keys`,
    "Listen on a loopback address, configure auth, or set auth.anonymous: true.",
  );
}
