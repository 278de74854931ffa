import { Fingerprint } from "../credential.ts";
import type { KeyStore, StoredKey } from "../key-store.ts";
import type { LookupCache } from "../lookup-cache.ts";
import { KEY_PREFIX } from "../stored-keys.ts";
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

export function storedKeysStrategy(
  realm: string,
  store: KeyStore,
  cache: LookupCache<StoredKey>,
): AuthStrategy {
  async function findUnrevoked(id: string): Promise<StoredKey | undefined> {
    const key = await cache.get(id, () => store.find(id));
    return key?.revoked_at === null ? key : undefined;
  }

  function admissionOf({ id, org, user, roles, models, metadata, expires_at }: StoredKey): Admission {
    return {
      identity: {
        realm,
        org: org ?? undefined,
        user,
        key_id: id,
        roles,
        models: models ?? undefined,
        metadata,
      },
      expiresAt: expires_at ?? undefined,
    };
  }

  return {
    name: "stored_keys",
    async byId(id) {
      const key = await findUnrevoked(id);
      return key && admissionOf(key);
    },
    async admit({ token }) {
      if (!token?.startsWith(KEY_PREFIX)) return undefined;
      const fingerprint = new Fingerprint(token);
      const key = await findUnrevoked(fingerprint.id("key"));
      if (!key || !fingerprint.matches(key.hash)) throw invalidCredential();
      return admissionOf(key);
    },
  };
}
