import { clientSessionOf } from "../../providers/cache-key.ts";
import type { Headers } from "../../server/types.ts";
import { asObject, asString, type JsonObject } from "../../support/json.ts";

/** What the hashing strategies look at. `request` may be in any client's format. */
export interface TurnTraits {
  request: JsonObject;
  headers: Headers;
  owner: string;
}

/** A caller who names no key is kept on one target. */
export function routingKeyOf({ request, headers, owner }: TurnTraits): string {
  return (
    headers["x-routing-key"] ||
    headers["x-smg-routing-key"] ||
    asString(request.prompt_cache_key) ||
    headers["x-cache-key"] ||
    clientSessionOf(headers) ||
    owner
  );
}

/**
 * The first `length` characters of the prompt. It stops after the first user message, so that a short
 * conversation that is sent again with each turn keeps its prefix as it grows.
 */
export function prefixOf({ request }: TurnTraits, length: number): string {
  let prefix = "";
  const add = (content: unknown): void => {
    for (const part of Array.isArray(content) ? content : [content]) {
      if (prefix.length >= length) return;
      prefix += (asString(part) ?? asString(asObject(part)?.text) ?? "").slice(0, length - prefix.length);
    }
  };
  add(request.instructions ?? request.system);
  const input = request.input ?? request.messages ?? request.prompt;
  for (const item of Array.isArray(input) ? input : [input]) {
    const message = asObject(item);
    add(message ? message.content : item);
    if (!message || message.role === "user" || prefix.length >= length) break;
  }
  return prefix;
}
