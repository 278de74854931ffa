import dns from "node:dns";
import { isIP } from "node:net";
import { addressMatcher, isLoopback, withoutBrackets } from "../../../support/addresses.ts";
import { matchesWildcard } from "../../../support/wildcard.ts";
import type { McpConfig } from "../config.ts";
import { ServerFault } from "./faults.ts";

const isSpecialIPv4 = addressMatcher([
  ...["0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16", "172.16.0.0/12"],
  ...["192.0.0.0/24", "192.0.2.0/24", "192.88.99.0/24", "192.168.0.0/16", "198.18.0.0/15"],
  // The last is Azure's host agent, which has a public address.
  ...["198.51.100.0/24", "203.0.113.0/24", "224.0.0.0/3", "168.63.129.16"],
]);
const isGlobalIPv6 = addressMatcher(["2000::/3"]);
/** Teredo and 6to4 carry an IPv4 address, which may be a private one. */
const isSpecialIPv6 = addressMatcher(["2001::/23", "2001:db8::/32", "2002::/16"]);

export function isPublic(address: string): boolean {
  return isIP(address) === 4 ? !isSpecialIPv4(address) : isGlobalIPv6(address) && !isSpecialIPv6(address);
}

/** A pattern with no port matches every port. */
export function matchesHost(pattern: string, url: URL): boolean {
  const [, host = "", port] = /^(.*?)(?::(\d+))?$/.exec(pattern) ?? [];
  const actualPort = url.port || (url.protocol === "https:" ? "443" : "80");
  return matchesWildcard(host, url.hostname.replace(/\.$/, "")) && (port ?? actualPort) === actualPort;
}

/** Decides where a request's own `server_url` may lead. */
export class HostGuard {
  readonly #hosts: readonly string[];
  readonly #isAllowedAddress: (address: string) => boolean;

  constructor({ allowed_hosts, allowed_addresses }: McpConfig["request_servers"]) {
    this.#hosts = allowed_hosts;
    this.#isAllowedAddress = addressMatcher(allowed_addresses);
  }

  allows(url: URL): boolean {
    const isPlain = /^https?:$/.test(url.protocol) && !url.username && !url.password;
    return isPlain && this.#hosts.some((pattern) => matchesHost(pattern, url));
  }

  /** The addresses to connect to. The caller must use these, as a second look-up might give others. */
  async addressesOf(url: URL): Promise<string[]> {
    if (!this.allows(url)) throw new ServerFault("led to a host that is not allowed");
    const host = withoutBrackets(url.hostname);
    const found = isIP(host) ? [{ address: host }] : await dns.promises.lookup(host, { all: true });
    // An operator who spells out an address, or `localhost`, means it.
    const isSpeltOut = this.#hosts.some((pattern) => !pattern.includes("*") && matchesHost(pattern, url));
    const isMeant = (address: string): boolean =>
      isSpeltOut && (address === host || (host === "localhost" && isLoopback(address)));
    const addresses = found.map(({ address }) => address);
    if (
      addresses.every((address) => isPublic(address) || this.#isAllowedAddress(address) || isMeant(address))
    ) {
      return addresses;
    }
    throw new ServerFault("has an address that is not allowed");
  }
}
