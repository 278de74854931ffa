import type { Route } from "../api/route.ts";
import { compileAccessRules } from "../auth/access-rules.ts";
import { DEFAULT_ACTIONS } from "../auth/actions.ts";
import { isLoopback } from "../auth/addresses.ts";
import { AdmittedCaller } from "../auth/admitted-caller.ts";
import type { Authenticator } from "../auth/caller.ts";
import { Gate } from "../auth/gate.ts";
import { anonymous, localAnonymous } from "../auth/ways/anonymous.ts";
import { configKeys } from "../auth/ways/config-keys.ts";
import { type AuthenticateHook, hookWay } from "../auth/ways/hook.ts";
import type { Config } from "../config/schema.ts";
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

export async function openAuth({ config, hooks, log }: AuthDeps): Promise<Auth> {
  const { auth, server } = config;
  const hook = hooks?.authenticate;
  const open = !auth && !hook;
  const ways = [
    ...(auth?.api_keys ? [configKeys(auth.api_keys)] : []),
    ...(hook ? [hookWay(hook, log)] : []),
  ];
  const guest = open
    ? localAnonymous()
    : auth?.anonymous && anonymous(auth.anonymous, server.allowed_origins);
  const soleUser = guest && ways.length === 0;
  const gate = new Gate({
    ways,
    tokenless: guest ? [guest] : [],
    expectsTokens: ways.length > 0,
    allows: compileAccessRules(
      auth?.access_rules ??
        (soleUser ? [{ role: "*", actions: [...DEFAULT_ACTIONS, "metrics.read"] }] : undefined),
    ),
  });
  const admit = gate.admit.bind(gate);
  return {
    authenticator: {
      open,
      async authenticate({ method, url, headers, remoteAddress }) {
        const request = { method, url, headers, remoteAddress };
        return new AdmittedCaller(request, await admit(request), admit);
      },
    },
    routes: [],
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
  throw new Error(
    `With no auth, anyone who can reach ${host} could spend your provider keys. ` +
      "Listen on a loopback address, configure auth, or set auth.anonymous: true.",
  );
}
