import type { Route } from "../api/route.ts";
import { toolRoutes } from "../api/tools.ts";
import { ConfigError } from "../config/error.ts";
import type { Config } from "../config/schema.ts";
import type { McpConfig } from "../config/sections/mcp.ts";
import type { Database } from "../store/database.ts";
import { SqlDecisionStore } from "../store/tool-decisions.ts";
import { messageOf } from "../support/errors.ts";
import type { Logger } from "../telemetry/logger.ts";
import { readSecret } from "../tools/mcp/credentials.ts";
import { McpServers } from "../tools/mcp/servers.ts";
import type { Toolbox } from "../tools/toolbox.ts";
import { startSweeper } from "./sweeper.ts";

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
