export const DEFAULT_URL = "http://127.0.0.1:8080";

/** The gateway's `…/v1`, from any address that people would paste: with or without a scheme, `/v1` or the route. */
export function apiUrl(given: string): string {
  const text = /^\w+:\/\//.test(given) ? given.replace(/^ws/i, "http") : `http://${given}`;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.protocol.startsWith("http")) throw new Error(`--url must be an address such as ${DEFAULT_URL}.`);
  return `${url.origin}${url.pathname.replace(/(\/v1(\/responses)?)?\/*$/, "")}/v1`;
}
