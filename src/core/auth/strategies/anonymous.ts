import type { RequestHead } from "../../../server/types.ts";
import { isLoopback } from "../../../support/addresses.ts";
import { gatewayError } from "../../../support/errors.ts";
import type { Caller } from "../caller.ts";
import { nameSchema } from "../identity.ts";
import { createHostCheck } from "../origin.ts";
import type { AuthStrategy } from "../strategy.ts";
import type { AnonymousConfig } from "./config.ts";

export const ANONYMOUS_USER = "anonymous";

/** With no `auth` at all. A gateway mounted in another server cannot choose its address, so peers are checked. */
export function localAnonymous(): AuthStrategy {
  const admission = { identity: { realm: "anonymous", user: ANONYMOUS_USER, roles: [], metadata: {} } };
  return {
    name: "anonymous",
    admit({ request: { remoteAddress } }) {
      // A Unix socket has no address.
      if (!remoteAddress || isLoopback(remoteAddress)) return admission;
      throw gatewayError(
        "missing_credentials",
        "With no auth the gateway serves only its own machine. Configure auth, or set auth.anonymous: true.",
      );
    },
  };
}

export function anonymous(config: AnonymousConfig, allowedOrigins: readonly string[]): AuthStrategy {
  const { realm, roles, models } = config;
  const requireKnownHost = createHostCheck(allowedOrigins);
  return {
    name: "anonymous",
    admit({ request, token }) {
      // Programs may use any name for the gateway; only pages can be tricked into calling it.
      if (request.headers.origin !== undefined) requireKnownHost(request);
      const user = (config.user_id && namedUser(request)) || ANONYMOUS_USER;
      return {
        identity: { realm, user, roles, ...(models && { models }), metadata: {} },
        bearer: (config.keep_token && token) || undefined,
      };
    },
  };
}

/** For a route that refuses parameters it does not know: to an anonymous caller, `user_id` is the credential. */
export function withoutUserId({ credential }: Caller, query: Record<string, string>): Record<string, string> {
  const { user_id: _, ...rest } = query;
  return credential.strategy === "anonymous" ? rest : query;
}

function namedUser({ url }: RequestHead): string | undefined {
  const user = new URLSearchParams(/\?(.*)/.exec(url)?.[1]).get("user_id");
  if (!user) return undefined;
  if (nameSchema.safeParse(user).success) return user;
  throw gatewayError("invalid_request", "'user_id' must be at most 256 printable characters.", {
    param: "user_id",
  });
}
