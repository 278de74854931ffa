import type { Caller } from "../../core/auth/caller.ts";
import type { Ledger } from "../../core/billing/ledger.ts";
import type { Changes } from "../../core/cluster/changes.ts";
import type { PeerNodes } from "../../core/cluster/peer-nodes.ts";
import type { StreamParts } from "../../core/http/event-stream.ts";
import type { Router } from "../../core/routing/router.ts";
import type { Catalogue } from "../../features/assistants/catalogue.ts";
import type { Queries, QueryParts } from "../../features/queries/queries.ts";
import type { McpConfig } from "../../features/tools/config.ts";
import type { McpServers } from "../../features/tools/mcp/servers.ts";

export interface AssistantApiParts extends QueryParts, StreamParts {
  queries: Queries;
  catalogue: Catalogue;
  router: Router;
  ledger: Ledger;
  mcpServers: McpServers;
  mcp: McpConfig;
  changes: Changes | undefined;
  peerNodes: PeerNodes | undefined;
  version: string;
  /** What is left of each of the caller's quotas, by its name. */
  remainingQuotas(caller: Caller): Promise<Record<string, number>>;
}
