import type { Route } from "../../core/http/route.ts";
import { Warnings } from "../../formats/bridge/warnings.ts";
import { validate } from "../../support/validate.ts";
import { clientOptions, listCatalogue } from "./mcp/catalogue.ts";
import type { McpServers } from "./mcp/servers.ts";
import { type DecisionStore, decisionsQuery } from "./sql-decisions.ts";

export function toolRoutes({
  servers,
  decisions,
}: {
  servers: McpServers;
  decisions: DecisionStore;
}): Route[] {
  return [
    {
      method: "GET",
      path: "/v1/tools",
      action: "tools.read",
      handle: ({ caller, request }) =>
        listCatalogue(servers, { caller, headers: request.headers, warnings: new Warnings() }),
    },
    {
      method: "GET",
      path: "/v1/mcp-auth/client-options",
      action: "tools.read",
      handle: ({ caller }) => clientOptions(servers, caller),
    },
    {
      method: "GET",
      path: "/admin/tools/audit",
      action: "admin",
      async handle({ query }) {
        const { limit, ...filters } = validate(decisionsQuery, query);
        const found = await decisions.list({ ...filters, limit: limit + 1 });
        return { data: found.slice(0, limit), has_more: found.length > limit };
      },
    },
  ];
}
