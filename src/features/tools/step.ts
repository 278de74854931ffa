import type { ActiveStep, Step, StepRequest, TurnContext } from "../../core/step.ts";
import type { TurnOrigin } from "../../core/turn/operation.ts";
import { withWarnings } from "../../formats/bridge/warnings.ts";
import { withReferences } from "../../formats/responses/references.ts";
import { responseObject } from "../../formats/responses/response-object.ts";
import type { JsonObject } from "../../support/json.ts";
import { asObject, asObjects, asText } from "../../support/json.ts";
import type { Assistants } from "../assistants/step.ts";
import { ToolLoop } from "./loop/loop.ts";
import { concernsGateway, planTools } from "./loop/plan.ts";
import type { Toolbox } from "./tool.ts";

/** Runs the tools of a request that are the gateway's, between as many model calls as they take. */
export function toolStep(toolbox: Toolbox, assistants: Assistants): Step {
  return {
    claims: (request, origin) => usesGatewayTools(toolbox, request, origin),
    begin(request, turn) {
      if (turn.purpose === "compact") return undefined;
      if (turn.purpose === "count") return withoutGatewayTools(toolbox, request, turn);
      const plan = planTools(toolbox, request, turn, assistants.of(turn)?.assistant);
      if (!plan) return undefined;
      let createdAt: unknown;
      return {
        aroundTurn: (next, run) => new ToolLoop({ plan, toolbox, turn, run, callModel: next }).run(),
        // The client is shown its own tools, and not those that the provider was offered.
        present(response) {
          const { tools, tool_choice, max_tool_calls, max_output_tokens } = responseObject(
            {
              ...request,
              tools: plan.tools.map(({ entry }) => entry),
              tool_choice: plan.allowed?.mode ?? request.tool_choice,
            },
            { id: "" },
          );
          createdAt ??= response.created_at;
          const shown = {
            ...response,
            created_at: createdAt,
            tools,
            tool_choice,
            max_tool_calls,
            max_output_tokens,
          };
          return withReferences(withWarnings(shown, plan.warnings.toFields(), response));
        },
      };
    },
  };
}

/** A count lists no server's tools, so it leaves them out. */
function withoutGatewayTools(
  toolbox: Toolbox,
  request: StepRequest,
  { origin }: TurnContext,
): ActiveStep | undefined {
  const given = asObjects(request.tools);
  const tools = given.filter((tool) => !concernsGateway(toolbox, tool, origin));
  if (tools.length === given.length) return undefined;
  return { prepare: () => ({ ...request, tools: tools.length > 0 ? tools : undefined }) };
}

/** Whether a Chat or Messages request needs the tool loop, and so cannot pass through to its provider. */
function usesGatewayTools(toolbox: Toolbox, request: JsonObject, origin: TurnOrigin): boolean {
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
