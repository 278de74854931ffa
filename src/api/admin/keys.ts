import type { KeyView, StoredKeys } from "../../core/auth/stored-keys.ts";
import { type CallerExchange, type Route, sendJson } from "../../core/http/route.ts";
import type { Logger } from "../../support/logger.ts";

export function adminKeyRoutes({ keys, log }: { keys: StoredKeys; log: Logger }): Route[] {
  function noted<Key extends KeyView>(access: string, { caller }: CallerExchange, key: Key): Key {
    log.info({ key_id: key.id, by: caller.identity.key_id ?? caller.identity.user }, `key ${access}`);
    return key;
  }
  const idOf = ({ params }: CallerExchange): string => params.id ?? "";

  return [
    {
      method: "POST",
      path: "/admin/keys",
      action: "admin",
      async handle(exchange) {
        const key = noted("created", exchange, await keys.create(await exchange.json()));
        return sendJson(exchange.reply, 201, key, { "cache-control": "no-store" });
      },
    },
    { method: "GET", path: "/admin/keys", action: "admin", handle: ({ query }) => keys.list(query) },
    {
      method: "GET",
      path: "/admin/keys/:id",
      action: "admin",
      handle: (exchange) => keys.get(idOf(exchange)),
    },
    {
      method: "PATCH",
      path: "/admin/keys/:id",
      action: "admin",
      handle: async (exchange) =>
        noted("changed", exchange, await keys.update(idOf(exchange), await exchange.json())),
    },
    {
      method: "DELETE",
      path: "/admin/keys/:id",
      action: "admin",
      handle: async (exchange) => noted("revoked", exchange, await keys.revoke(idOf(exchange))),
    },
  ];
}
