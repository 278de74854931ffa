import { isIP } from "node:net";
import { ConfigError } from "../../config/error.ts";
import type { Headers, RequestHead } from "../../server/types.ts";
import { isLoopback, withoutBrackets } from "../../support/addresses.ts";
import { gatewayError } from "../../support/errors.ts";
import { matchesAny } from "../../support/wildcard.ts";
import type { Authenticator } from "./caller.ts";
import type { AuthConfig } from "./config.ts";

export interface OriginGuard {
  /** Throws `origin_not_allowed`, or gives the CORS headers of the reply if it needs any. */
  check(request: RequestHead): Record<string, string> | undefined;
  /** All the headers of the 204 that answers `OPTIONS`. Throws as `check` does. */
  preflight(request: RequestHead): Record<string, string>;
}

const EXPOSED_HEADERS = [
  "retry-after",
  "x-request-id",
  "x-gateway-cost",
  "x-gateway-cost-exact",
  "x-gateway-prompt-tokens",
  "x-gateway-completion-tokens",
  "x-gateway-response-id",
  "x-gateway-warnings",
].join(", ");

/** Keeps other sites' pages out. With `open`, nothing else does, so it checks `Host` too. */
export function createOriginGuard(options: {
  allowedOrigins: readonly string[];
  open: boolean;
}): OriginGuard {
  const allowed = options.allowedOrigins.map(normalise);
  const named = allowed.filter((pattern) => pattern !== "*");
  const requireKnownHost = options.open ? createHostCheck(allowed) : undefined;

  function check(request: RequestHead): Record<string, string> | undefined {
    requireKnownHost?.(request);
    const { origin, host } = request.headers;
    if (origin === undefined) return undefined;
    if (matchesAny(allowed, normalise(origin))) {
      return {
        "access-control-allow-origin": origin,
        // The wildcard covers requests without cookies; the names cover the others.
        "access-control-expose-headers": `${EXPOSED_HEADERS}, *`,
        // A bare `*` must not let every site read replies with its visitors' cookies.
        ...(matchesAny(named, normalise(origin)) && { "access-control-allow-credentials": "true" }),
        vary: "origin",
      };
    }
    if (isSameOrigin(origin, host)) return undefined;
    throw gatewayError(
      "origin_not_allowed",
      "Pages of this origin may not call the gateway. Add it to server.allowed_origins.",
    );
  }

  function preflight(request: RequestHead): Record<string, string> {
    return {
      ...check(request),
      "access-control-allow-methods": "GET, POST, PUT, PATCH, DELETE",
      "access-control-allow-headers":
        request.headers["access-control-request-headers"] ?? "authorization, content-type",
      "access-control-max-age": "600",
      vary: "origin, access-control-request-headers",
    };
  }

  return { check, preflight };
}

/**
 * A site can point its own name at this machine and so become same-origin (DNS rebinding). It cannot do
 * that with an IP address, with `localhost` or with a name that the operator lists.
 */
export function createHostCheck(allowedOrigins: readonly string[]): (request: RequestHead) => void {
  const listed = allowedOrigins.map((origin) => normalise(origin).replace(/^.*:\/\/|:[\d*]+$/g, ""));
  return ({ headers: { host } }) => {
    if (host === undefined) return;
    const name = host.toLowerCase().replace(/\.?(:\d*)?$/, "");
    if (isIP(withoutBrackets(name)) || /(^|\.)localhost$/.test(name) || matchesAny(listed, name)) return;
    throw gatewayError(
      "origin_not_allowed",
      "Without credentials the gateway answers only to localhost or an IP address. " +
        "Configure auth, or add this host's origin to server.allowed_origins.",
    );
  };
}

function normalise(origin: string): string {
  return origin
    .trim()
    .toLowerCase()
    .replace(/\/$/, "")
    .replace(/^(https:.*):443$|^(http:.*):80$/, "$1$2");
}

/** The scheme is taken from the origin, because TLS may have ended at a proxy. */
function isSameOrigin(origin: string, host: string | undefined): boolean {
  const scheme = /^https?:\/\//i.exec(origin)?.[0];
  return scheme !== undefined && host !== undefined && normalise(origin) === normalise(scheme + host);
}

/** Refuses to offer the provider keys to a network by accident. */
export function requireSafeBind(
  config: { auth?: AuthConfig | undefined },
  authenticator: Pick<Authenticator, "open">,
  host: string,
  key = ["server", "host"],
): void {
  if (!authenticator.open || config.auth?.anonymous || isLoopback(host)) return;
  throw new ConfigError(
    key,
    `with no auth, anyone who can reach ${host} could spend your provider keys`,
    "Listen on a loopback address, configure auth, or set auth.anonymous: true.",
  );
}

/** The standard headers, then those that only some proxies, tunnels and CDNs add. */
const PROXY_HEADER =
  /^(forwarded(-.*)?|via|cdn-loop|x-(original-)?forwarded(-.*)?|(.*-)?(real|client|connecting|originating)-ip|x-envoy-.*|tailscale-.*)$/;

/** A proxy on this machine connects from a loopback address, whoever it is calling for. */
export function refuseProxied(headers: Headers): void {
  const header = Object.keys(headers).find((name) => PROXY_HEADER.test(name));
  if (header === undefined) return;
  throw gatewayError(
    "missing_credentials",
    `With no auth the gateway serves only its own machine, and this request came through a proxy (it has the header ${header.slice(0, 64)}). ` +
      "Configure auth, or set auth.anonymous: true.",
  );
}
