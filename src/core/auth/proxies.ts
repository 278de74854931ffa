import type { Headers } from "../../server/types.ts";
import { gatewayError } from "../../support/errors.ts";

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
