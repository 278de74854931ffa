import { scopeCacheKey } from "../auth/cache-key.ts";
import type { PromptCacheWay } from "../config/sections/prompt-cache.ts";
import { withCacheMarkers } from "../formats/bridge/cache-markers.ts";
import { clientSessionOf } from "../routing/turn-keys.ts";
import { asString, type JsonObject } from "../support/json.ts";
import { matchesAny } from "../support/wildcard.ts";
import type { CallOrigin } from "./driver.ts";

const KEYED_PREFIX = 4096;

/** The way to cache this call, unless the operator or the client has turned caching off. */
function wayOf({ target, clientHeaders }: CallOrigin): PromptCacheWay {
  const declined = /\bno-(cache|store)\b/i.test(clientHeaders["cache-control"] ?? "");
  const way = target.provider.config.prompt_cache || {};
  // Keeping owners apart is not the client's to decline.
  return declined ? { tenant_field: way.tenant_field, tenant_header: way.tenant_header } : way;
}

/** The client's key, or else one that is the same for all of an owner's turns with these instructions. */
function keyOf({ caller, clientHeaders }: CallOrigin, request: JsonObject): string {
  const stated =
    clientHeaders["x-cache-key"] ?? asString(request.prompt_cache_key) ?? clientSessionOf(clientHeaders);
  return scopeCacheKey(caller.owner, stated ?? asString(request.instructions)?.slice(0, KEYED_PREFIX) ?? "");
}

/** `request` is what the client sent, and `body` what the provider is about to get. */
export function withPromptCache(call: CallOrigin, request: JsonObject, body: JsonObject): JsonObject {
  const way = wayOf(call);
  const { markers, marked_models: marked = ["*"], ttl } = way;
  const { model } = call.target;
  const cached = markers && matchesAny(marked, model) ? withCacheMarkers(body, model, markers, ttl) : body;
  // A key that goes through in the body is scoped even where the gateway would add none.
  const keyField = way.key_field ?? (body.prompt_cache_key ? "prompt_cache_key" : undefined);
  if (!keyField && !way.tenant_field) return cached;
  return { ...cached, ...keysAs(call, request, keyField, way.tenant_field) };
}

export function promptCacheHeaders(call: CallOrigin, request: JsonObject): Record<string, string> {
  const way = wayOf(call);
  return keysAs(call, request, way.key_header, way.tenant_header);
}

function keysAs(
  call: CallOrigin,
  request: JsonObject,
  key?: string,
  tenant?: string,
): Record<string, string> {
  return {
    ...(key && { [key]: keyOf(call, request) }),
    ...(tenant && { [tenant]: scopeCacheKey(call.caller.owner, "") }),
  };
}
