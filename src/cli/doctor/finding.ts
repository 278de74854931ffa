export const PROBE_TIMEOUT_MS = 15_000;

export interface Finding {
  /** `warn` is for what could not be proved, or may be meant. Only `fail` changes the exit code. */
  status: "ok" | "warn" | "fail";
  subject: string;
  detail: string;
  fix?: string;
}

const NETWORK_FIXES: [RegExp, (setting: string) => string][] = [
  [/ECONNREFUSED/, (setting) => `Start the server, or correct the host and port in ${setting}.`],
  [/ENOTFOUND|EAI_AGAIN/, (setting) => `Correct the host's name in ${setting}, or this machine's DNS.`],
  [/CERT_HAS_EXPIRED/, () => "Renew the server's certificate, or correct this machine's clock."],
  [/ALTNAME/, (setting) => `In ${setting}, use a name that is on the server's certificate.`],
  [/CERT|SELF_SIGNED|LEAF/, () => "Trust its authority with a provider's ca_file, or NODE_EXTRA_CA_CERTS."],
  [/ERR_SSL|EPROTO/, (setting) => `The server does not speak TLS there. Check the scheme in ${setting}.`],
  [/TIMEO?U?T|TIMEDOUT|in time/i, (setting) => `Check ${setting}, and any firewall or proxy on the way.`],
];

/** What to do about a fault of the network, if `message` tells of one. `setting` holds the address. */
export function networkFix(message: string, setting: string): string | undefined {
  return NETWORK_FIXES.find(([pattern]) => pattern.test(message))?.[1](setting);
}
