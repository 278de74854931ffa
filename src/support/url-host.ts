import { isIPv6 } from "node:net";

/** A name or an address as it stands before a port: IPv6 takes brackets. */
export function urlHost(host: string): string {
  return isIPv6(host) ? `[${host}]` : host;
}
