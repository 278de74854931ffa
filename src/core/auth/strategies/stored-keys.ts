import { Fingerprint } from "../credential.ts";
import type { KeyStore, StoredKey } from "../key-store.ts";
import type { LookupCache } from "../lookup-cache.ts";
import { KEY_PREFIX } from "../stored-keys.ts";
import { type Admission, type AuthStrategy, invalidCredential } from "../strategy.ts";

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
