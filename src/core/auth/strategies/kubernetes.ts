import { gatewayError, messageOf } from "../../../support/errors.ts";
import { asCount } from "../../../support/json.ts";
import type { Logger } from "../../../support/logger.ts";
import { Fingerprint, peekClaims } from "../credential.ts";
import { type CacheLimits, LookupCache } from "../lookup-cache.ts";
import { compileRoleRules } from "../role-rules.ts";
import { type Admission, type AuthStrategy, cannotCheck } from "../strategy.ts";
import type { KubernetesConfig } from "./config.ts";
import { findConnection } from "./kubernetes/connection.ts";
import { Reviews } from "./kubernetes/reviews.ts";

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;

interface Verdict {
  admission: Admission;
  allowed: boolean;
}

export function kubernetesStrategy(config: KubernetesConfig, limits: CacheLimits, log: Logger): AuthStrategy {
  const { realm, org, models, access } = config;
  const reviews = new Reviews(findConnection(config, process.env), config);
  const rolesOf = compileRoleRules(config.role_rules);
  const cache = new LookupCache<Verdict>({ ...limits, ttl: config.cache_ttl });

  async function review(token: string): Promise<Verdict | undefined> {
    try {
      const holder = await reviews.whoHolds(token);
      if (!holder) return undefined;
      const { username, uid } = holder;
      // Some users have no uid, such as OpenShift's kube:admin. Their name must not pass for another's uid.
      if (config.user_from === "uid" && !uid && UUID.test(username)) return undefined;
      const user = (config.user_from === "uid" && uid) || username;
      const expiry = asCount(peekClaims(token)?.exp);
      return {
        admission: {
          identity: { realm, org, user, roles: rolesOf(holder), models, metadata: { username, uid } },
          expiresAt: expiry && expiry * 1000,
          bearer: token,
        },
        allowed: await reviews.mayEnter(holder),
      };
    } catch (error) {
      log.warn({ reason: messageOf(error) }, "the Kubernetes API could not review a token");
      throw cannotCheck("the Kubernetes API");
    }
  }

  return {
    name: "kubernetes",
    async admit({ token }) {
      if (!token) return undefined;
      const verdict = await cache.get(new Fingerprint(token).hash, () => review(token));
      if (!verdict || verdict.allowed) return verdict?.admission;
      throw gatewayError(
        "permission_denied",
        `Kubernetes does not allow you to ${access.verb} ${access.path}.`,
      );
    },
    close: () => reviews.close(),
  };
}
