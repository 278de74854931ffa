import { ConfigError } from "../../config/error.ts";
import type { Route } from "../../core/http/route.ts";
import type { Config } from "../../gateway/config/schema.ts";
import type { Database } from "../../store/database.ts";
import { startSweeper } from "../../store/sweeper.ts";
import { messageOf } from "../../support/errors.ts";
import type { Logger } from "../../support/logger.ts";
import type { McpConfig } from "./config.ts";
import { readSecret } from "./mcp/credentials.ts";
import { McpServers } from "./mcp/servers.ts";
import { toolRoutes } from "./routes.ts";
import { SqlDecisionStore } from "./sql-decisions.ts";
import type { Toolbox } from "./toolbox.ts";

export interface Tools {
  toolbox: Toolbox;
  servers: McpServers;
  routes: Route[];
  close(): Promise<void>;
}

/** Wires the MCP servers and the audit log. */
export async function openTools(
  { mcp: config, assistants }: Config,
  database: Database,
  log: Logger,
): Promise<Tools> {
  await requireSecretFiles(config);
  const servers = new McpServers(config, Object.keys(assistants), log);
  const decisions = new SqlDecisionStore(database, config);
  await servers.start();
  const sweeper = startSweeper("decisions on tools", decisions, config.audit_retention, log);
  return {
    toolbox: { sources: [servers], decisions, log, maxRounds: config.max_rounds, maxCalls: config.max_calls },
    servers,
    routes: toolRoutes({ servers, decisions }),
    async close() {
      await Promise.all([sweeper.close(), servers.close()]);
    },
  };
}

async function requireSecretFiles({ servers }: McpConfig): Promise<void> {
  for (const [index, { headers }] of servers.entries()) {
    for (const [name, source] of Object.entries(headers)) {
      if (typeof source === "string" || !("file" in source)) continue;
      await readSecret(source.file).catch((fault: unknown) => {
        throw new ConfigError(["mcp", "servers", index, "headers", name], `the server ${messageOf(fault)}`);
      });
    }
  }
}
