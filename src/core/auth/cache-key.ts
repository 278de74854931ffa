import { hash } from "node:crypto";

/**
 * The prompt cache key that a provider sees. Tenants share a provider key, so equal keys of two owners
 * must differ upstream. It has 43 characters (OpenAI allows 64) and gives away neither part.
 */
export function scopeCacheKey(owner: string, key: string): string {
  return hash("sha256", JSON.stringify([owner, key]), "base64url");
}
