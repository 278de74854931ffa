import type { Caller } from "../../../core/auth/caller.ts";
import { isBrowserSecret } from "../../../core/auth/caller.ts";
import { gatewayError } from "../../../support/errors.ts";
import type { McpServerConfig } from "../config.ts";
import type { ToolContext } from "../tool.ts";

/** Whether the request's tools were set by the maker of the caller's secret, and replace the page's own. */
export function hasLockedTools(caller: Caller): boolean {
  return caller.policy?.withholds({ type: "mcp_list_tools" }) ?? false;
}

/** A page may use only those of the operator's servers that its secret or its assistant names. */
export function requireGranted(server: McpServerConfig, param: string, context: ToolContext): void {
  const { caller, assistant } = context;
  if (!isBrowserSecret(caller) || hasLockedTools(caller) || assistant?.mcp_servers.includes(server.name))
    return;
  const message =
    "A browser secret may use an MCP server of the gateway's only if its 'request.tools' names it.";
  throw gatewayError("permission_denied", message, { param });
}
