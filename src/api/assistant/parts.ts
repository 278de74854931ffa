import type { Caller } from "../../auth/caller.ts";
import type { Ledger } from "../../billing/ledger.ts";
import type { Changes } from "../../cluster/changes.ts";
import type { Neighbours } from "../../cluster/neighbours.ts";
import type { Router } from "../../routing/router.ts";
import type { McpServers } from "../../tools/mcp/servers.ts";
import type { Queries, QueryParts } from "../../turn/query/queries.ts";
import type { StreamParts } from "../event-stream.ts";

export interface AssistantApiParts extends QueryParts, StreamParts {
  queries: Queries;
  router: Router;
  ledger: Ledger;
  mcpServers: McpServers;
  changes: Changes | undefined;
  neighbours: Neighbours | undefined;
  version: string;
  /** What is left of each of the caller's quotas, by its name. */
  remainingQuotas(caller: Caller): Promise<Record<string, number>>;
}
