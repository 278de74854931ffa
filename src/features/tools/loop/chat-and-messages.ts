import type { TurnOrigin } from "../../../core/turn/operation.ts";
import { asObject, asObjects, asText, type JsonObject } from "../../../support/json.ts";
import type { Toolbox } from "../toolbox.ts";
import { concernsGateway } from "./plan.ts";

/**
 * The servers that a Messages request names in Anthropic's way, which has no word on approval. Their translation
 * says `never` for a provider that runs them, but that is no waiver of the gateway's own rule.
 */
export function impliedWaiversOf(request: JsonObject): unknown[] {
  const toolsets = asObjects(request.tools).filter(({ type }) => type === "mcp_toolset");
  return [
    ...asObjects(request.mcp_servers).map(({ name }) => name),
    ...toolsets.map(({ mcp_server_name: name }) => name),
  ];
}

/** Whether a Chat or Messages request needs the tool loop, and so cannot pass through to its provider. */
export function usesGatewayTools(toolbox: Toolbox, request: JsonObject, origin: TurnOrigin): boolean {
  const tools = asObjects(request.tools);
  if (asObject(request.tool_choice)?.type === "allowed_tools" || tools.some(({ type }) => type === "mcp"))
    return true;
  const servers = asObjects(request.mcp_servers);
  const toolsets = tools.filter(({ type }) => type === "mcp_toolset");
  if (toolsets.some((toolset) => !servers.some(({ name }) => name === toolset.mcp_server_name))) return true;

  const entries: JsonObject[] = servers.map(({ name, url }) => ({
    type: "mcp",
    server_label: name,
    server_url: url,
  }));
  if (request.web_search_options || tools.some(({ type }) => asText(type).startsWith("web_search_"))) {
    entries.push({ type: "web_search" });
  }
  return entries.some((entry) => concernsGateway(toolbox, entry, origin));
}
