import type { McpConfig, McpServerConfig } from "../../config/sections/mcp.ts";
import { createLogger } from "../../telemetry/logger.ts";
import { resolveHeaders } from "../../tools/mcp/credentials.ts";
import { asFault, type ServerFault } from "../../tools/mcp/faults.ts";
import { takesCallerCredentials } from "../../tools/mcp/watch.ts";
import { type Finding, networkFix } from "./finding.ts";

type Outcome = Omit<Finding, "subject">;

/** Lists each server's tools, and calls none. */
export async function tryMcpServers(config: McpConfig): Promise<Finding[]> {
  if (config.servers.length === 0) return [];
  const { ConnectionPool } = await import("../../tools/mcp/pool.ts");
  const pool = new ConnectionPool({ config, log: createLogger({ level: "silent" }) });

  async function tryServer(server: McpServerConfig): Promise<Outcome> {
    try {
      const headers = await resolveHeaders(server, {}, undefined);
      const tools = await pool.use({ server, headers, caller: undefined, guard: undefined }, (connection) =>
        connection.list("tools", 0),
      );
      const detail = `lists ${tools.length} tool${tools.length === 1 ? "" : "s"}`;
      const named = [...Object.keys(server.tools), server.builtin_tool_name ?? []].flat();
      const missing = named.filter((name) => !tools.some((tool) => tool.name === name));
      if (missing.length === 0) return { status: "ok", detail };
      return {
        status: "warn",
        detail: `${detail}, but not ${missing.join(", ")}`,
        fix: "Check the spelling.",
      };
    } catch (thrown) {
      return judgeFault(server, asFault(thrown));
    }
  }

  const findings = config.servers.map(async (server) => ({
    subject: `MCP ${server.name}`,
    ...(await tryServer(server)),
  }));
  return Promise.all(findings).finally(() => pool.close());
}

function judgeFault(server: McpServerConfig, { status, message: detail }: ServerFault): Outcome {
  if (server.protocol === "stdio") {
    const fix = "Check its command, args and cwd. Its `env` is the process's whole environment.";
    return { status: "fail", detail, fix };
  }
  if (status === 401 || status === 403) {
    return takesCallerCredentials(server)
      ? { status: "warn", detail: "answers, but lists its tools only with a caller's credentials" }
      : { status: "fail", detail, fix: "Check its token and headers." };
  }
  const otherwise = "Check its url, which usually ends in /mcp. An older server needs protocol: sse.";
  return { status: "fail", detail, fix: networkFix(detail, "its url") ?? otherwise };
}
