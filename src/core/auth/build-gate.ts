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
import { configKeys, storedKeysStrategy } from "./strategies/api-keys.ts";
import { clientSecretsStrategy } from "./strategies/client-secrets.ts";
import { type AuthenticateHook, hookStrategy } from "./strategies/hook.ts";
import type { AuthStrategy } from "./strategy.ts";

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
  const present = (...strategies: (AuthStrategy | false | undefined)[]): AuthStrategy[] =>
    strategies.flatMap((strategy) => (strategy ? [withRoleRules(strategy, auth.role_rules)] : []));

  const keys = present(
    auth.api_keys && configKeys(auth.api_keys),
    storedKeysStrategy(auth.stored_keys.realm, deps.keyStore, deps.keyCache),
  );
  // Kubernetes is asked last, so that the cluster never sees a token that another strategy recognises.
  const outside = present(
    auth.jwt && (await import("./strategies/jwt.ts")).jwtStrategy(auth.jwt, auth.cache, log),
    hook && hookStrategy(hook, log),
    auth.kubernetes &&
      (await import("./strategies/kubernetes.ts")).kubernetesStrategy(auth.kubernetes, auth.cache, log),
  );
  const tokenless = present(
    auth.rh_identity && (await import("./strategies/rh-identity.ts")).rhIdentityStrategy(auth.rh_identity),
    auth.anonymous && anonymous(auth.anonymous, deps.allowedOrigins),
    deps.open && localAnonymous(),
  );
  const secrets = clientSecretsStrategy(deps.secretStore, [...keys, ...outside, ...tokenless], auth.cache);

  const expectsTokens = auth.api_keys !== undefined || outside.length > 0;
  return new Gate({
    strategies: [...keys, secrets, ...outside],
    tokenless,
    expectsTokens,
    allows: compileAccessRules(auth.access_rules ?? (deps.open ? SOLE_USER_RULES : undefined)),
    sharedOwner: auth.anonymous && ownerOf({ realm: auth.anonymous.realm, user: ANONYMOUS_USER }),
  });
}
