import { hash } from "node:crypto";
import type { Headers } from "../server/types.ts";

/**
 * The prompt cache key that a provider sees. Tenants share a provider key, so equal keys of two owners
 * must differ upstream. It has 43 characters (OpenAI allows 64) and gives away neither part.
 */
export function scopeCacheKey(owner: string, key: string): string {
  return hash("sha256", JSON.stringify([owner, key]), "base64url");
}

/** The session that Claude Code names. It resends its whole conversation, so nothing else links its turns. */
export function clientSessionOf(headers: Headers): string | undefined {
  const id = headers["x-claude-code-session-id"];
  return id !== undefined && /^\w[\w.:-]{0,127}$/.test(id) ? id : undefined;
}
