import { Fingerprint } from "../credential.ts";
import { type Admission, type AuthStrategy, invalidCredential } from "../strategy.ts";
import type { ConfigKey } from "./config.ts";

export function configKeys(keys: readonly ConfigKey[]): AuthStrategy {
  const known = new Map<string, { hash: string; admission: Admission }>();
  for (const { key, expires_at, user, ...rest } of keys) {
    const fingerprint = new Fingerprint(key);
    const id = fingerprint.id("key");
    const identity = { ...rest, user: user ?? id, key_id: id };
    known.set(id, { hash: fingerprint.hash, admission: { identity, expiresAt: expires_at } });
  }

  return {
    name: "api_keys",
    byId: (id) => known.get(id)?.admission,
    admit({ token }) {
      if (!token) return undefined;
      const fingerprint = new Fingerprint(token);
      const entry = known.get(fingerprint.id("key"));
      if (entry && !fingerprint.matches(entry.hash)) throw invalidCredential();
      return entry?.admission;
    },
  };
}
