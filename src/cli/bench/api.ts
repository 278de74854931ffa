import { type JsonObject, parseObject } from "../../support/json.ts";
import type { Endpoint } from "./plan.ts";

const TIMEOUT_MS = 15_000;

/** Reads a list route that stands beside the Responses one, such as `bills`. Undefined if it cannot. */
export async function getList(
  { url, headers }: Endpoint,
  route: string,
  query: Record<string, string> = {},
): Promise<JsonObject | undefined> {
  const address = new URL(route, url);
  address.search = new URLSearchParams(query).toString();
  try {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const reply = await fetch(address, { headers, signal, redirect: "error" });
    const list = parseObject(await reply.text());
    return reply.ok && Array.isArray(list?.data) ? list : undefined;
  } catch {
    return undefined;
  }
}
