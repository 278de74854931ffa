import type { ProviderConfig } from "../../providers/config/provider.ts";

/** The servers that can read a provider's secrets: its own, its token server, and a proxy that sees inside TLS. */
export function originsOf({ base_url, iam_url, entra, proxy, ca_file }: ProviderConfig): string[] {
  const origins = [base_url, iam_url, entra?.authority].flatMap((url) => (url ? originOf(url) : []));
  const proxyCanRead = ca_file !== undefined || origins.some((origin) => origin.startsWith("http:"));
  return proxy && proxyCanRead ? [...origins, originOf(proxy)] : origins;
}

/** One of `origins` that a secret was not given for, if there is any. */
export function originOutside(origins: readonly string[], givenFor: readonly string[]): string | undefined {
  return origins.find((origin) => !givenFor.includes(origin));
}

function originOf(url: string): string {
  const { protocol, host } = new URL(url.replace(/^ws/i, "http"));
  return `${protocol}//${host}`;
}
