import type { Logger } from "../../support/logger.ts";
import { compileAccessRules } from "./access-rules.ts";
import { DEFAULT_ACTIONS } from "./actions.ts";
import type { AuthConfig } from "./config.ts";
import { Gate } from "./gate.ts";
import { ownerOf } from "./identity.ts";
import type { KeyStore, SecretStore, StoredKey } from "./key-store.ts";
import type { LookupCache } from "./lookup-cache.ts";
import { withRoleRules } from "./role-rules.ts";
import { ANONYMOUS_USER, anonymous, localAnonymous } from "./strategies/anonymous.ts";
import { clientSecretsWay } from "./strategies/client-secrets.ts";
import { configKeys } from "./strategies/config-keys.ts";
import { type AuthenticateHook, hookWay } from "./strategies/hook.ts";
import { storedKeysWay } from "./strategies/stored-keys.ts";
import type { WayIn } from "./strategy.ts";

export interface GateDeps {
  auth: AuthConfig;
  /** True when nothing is configured, and `auth` holds only defaults. */
  open: boolean;
  allowedOrigins: readonly string[];
  hook: AuthenticateHook | undefined;
  keyStore: KeyStore;
  keyCache: LookupCache<StoredKey>;
  secretStore: SecretStore;
  log: Logger;
}

/** With no `auth` there is one user, on the gateway's own machine, and the provider's account is theirs. */
const SOLE_USER_RULES = [{ role: "*", actions: [...DEFAULT_ACTIONS, "metrics.read", "provider_ids.use"] }];

export async function buildGate(deps: GateDeps): Promise<Gate> {
  const { auth, hook, log } = deps;
  const present = (...ways: (WayIn | false | undefined)[]): WayIn[] =>
    ways.flatMap((way) => (way ? [withRoleRules(way, auth.role_rules)] : []));

  const keys = present(
    auth.api_keys && configKeys(auth.api_keys),
    storedKeysWay(auth.stored_keys.realm, deps.keyStore, deps.keyCache),
  );
  // Kubernetes is last, so that the cluster is shown no token that another way knows.
  const outside = present(
    auth.jwt && (await import("./strategies/jwt.ts")).jwtWay(auth.jwt, auth.cache, log),
    hook && hookWay(hook, log),
    auth.kubernetes &&
      (await import("./strategies/kubernetes.ts")).kubernetesWay(auth.kubernetes, auth.cache, log),
  );
  const tokenless = present(
    auth.rh_identity && (await import("./strategies/rh-identity.ts")).rhIdentityWay(auth.rh_identity),
    auth.anonymous && anonymous(auth.anonymous, deps.allowedOrigins),
    deps.open && localAnonymous(),
  );
  const secrets = clientSecretsWay(deps.secretStore, [...keys, ...outside, ...tokenless], auth.cache);

  const expectsTokens = auth.api_keys !== undefined || outside.length > 0;
  return new Gate({
    ways: [...keys, secrets, ...outside],
    tokenless,
    expectsTokens,
    allows: compileAccessRules(auth.access_rules ?? (deps.open ? SOLE_USER_RULES : undefined)),
    sharedOwner: auth.anonymous && ownerOf({ realm: auth.anonymous.realm, user: ANONYMOUS_USER }),
  });
}
