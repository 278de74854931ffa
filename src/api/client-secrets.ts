import type { MakeSecret } from "../core/auth/client-secrets.ts";
import { type CallerExchange, type Route, sendJson } from "../core/http/route.ts";
import type { ProviderIds } from "../features/files/provider-ids.ts";
import { asObject } from "../support/json.ts";

interface SecretRouteParts {
  makeSecret: MakeSecret;
  providerIds: ProviderIds;
}

export function clientSecretRoutes({ makeSecret, providerIds }: SecretRouteParts): Route[] {
  async function create({ caller, json, reply }: CallerExchange): Promise<undefined> {
    const terms = await json();
    // A maker cannot lock what it could not ask for itself.
    await providerIds.require(caller, providerIds.namedIn(caller, asObject(terms.request) ?? {}, true));
    return sendJson(reply, 200, await makeSecret(caller, terms), { "cache-control": "no-store" });
  }

  return [{ method: "POST", path: "/v1/client_secrets", action: "secrets.create", handle: create }];
}
