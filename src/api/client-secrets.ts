import type { MakeSecret } from "../auth/client-secrets.ts";
import { type Route, sendJson } from "./route.ts";

export function clientSecretRoutes({ makeSecret }: { makeSecret: MakeSecret }): Route[] {
  return [
    {
      method: "POST",
      path: "/v1/client_secrets",
      action: "secrets.create",
      handle: async ({ caller, json, reply }) =>
        sendJson(reply, 200, await makeSecret(caller, await json()), { "cache-control": "no-store" }),
    },
  ];
}
