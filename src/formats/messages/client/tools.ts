import { z } from "zod";
import { gatewayError } from "../../../support/errors.ts";
import { asObject, type JsonObject } from "../../../support/json.ts";
import { cannotTranslate, otherFields, withoutUnset } from "../../client/settings.ts";

export const toolSchema = z.looseObject({ type: z.string().nullish(), name: z.string().optional() });

export const toolChoiceSchema = z.object({
  type: z.enum(["auto", "any", "none", "tool"]),
  name: z.string().optional(),
  disable_parallel_tool_use: z.boolean().nullish(),
});

type Tool = z.output<typeof toolSchema>;

const ON_EVERY_TOOL = ["type", "name", "cache_control"];

/** The `tools`, `tool_choice` and `parallel_tool_calls` of a Responses request. */
export function toToolSettings(
  tools: readonly Tool[],
  choice: z.output<typeof toolChoiceSchema> | null | undefined,
  ignored: Set<string>,
): JsonObject {
  const translated = tools.map((tool, index) => toTool(tool, `tools[${index}]`, ignored));
  const chosen = translated[tools.findIndex((tool) => tool.name === choice?.name)];
  if ((choice?.type === "tool" && !chosen) || (choice?.type === "any" && tools.length === 0)) {
    const message = "'tool_choice' demands a tool that is not in 'tools'.";
    throw gatewayError("invalid_request", message, { param: "tool_choice" });
  }
  if (tools.length === 0) return {};
  const named = withoutUnset({ type: chosen?.type, name: chosen?.name });
  return {
    tools: translated,
    tool_choice: choice && { auto: "auto", any: "required", none: "none", tool: named }[choice.type],
    parallel_tool_calls: choice?.disable_parallel_tool_use ? false : undefined,
  };
}

function toTool(tool: Tool, path: string, ignored: Set<string>): JsonObject {
  const ignoreAllBut = (...carried: string[]): void => {
    for (const field of otherFields(tool, [...ON_EVERY_TOOL, ...carried])) ignored.add(`tools.${field}`);
  };
  // A server whose tools the gateway runs is named as in the Responses format.
  if (tool.type === "mcp") return tool;
  if (tool.type?.startsWith("web_search_")) {
    if (Array.isArray(tool.blocked_domains) && tool.blocked_domains.length > 0) {
      throw cannotTranslate(`${path}.blocked_domains`, "A list of blocked domains");
    }
    ignoreAllBut("allowed_domains", "blocked_domains", "user_location");
    const filters = tool.allowed_domains ? { allowed_domains: tool.allowed_domains } : undefined;
    return withoutUnset({ type: "web_search", filters, user_location: tool.user_location });
  }
  if (tool.type && tool.type !== "custom") throw cannotTranslate(path, `Anthropic's tool '${tool.type}'`);
  for (const field of ["name", "input_schema"]) {
    if (tool[field]) continue;
    const param = `${path}.${field}`;
    throw gatewayError("missing_required_parameter", `Missing required parameter: '${param}'.`, { param });
  }
  ignoreAllBut("description", "input_schema", "strict", "eager_input_streaming");
  return withoutUnset({
    type: "function",
    name: tool.name,
    description: tool.description,
    parameters: tool.input_schema,
    strict: tool.strict ?? false,
  });
}

export const mcpServersSchema = z
  .array(
    z.object({
      name: z.string(),
      url: z.string().nullish(),
      authorization_token: z.string().nullish(),
      tool_configuration: z
        .object({ enabled: z.boolean().nullish(), allowed_tools: z.array(z.string()).nullish() })
        .nullish(),
    }),
  )
  .nullish();

/** Anthropic's `mcp_servers` and their `mcp_toolset` tools, as `mcp` tools. It runs them without asking. */
export function mcpEntries(
  servers: z.output<typeof mcpServersSchema>,
  tools: readonly JsonObject[],
): JsonObject[] {
  const toolsets = tools.filter(({ type }) => type === "mcp_toolset");
  const names = [
    ...(servers ?? []).map(({ name }) => name),
    ...toolsets.map((toolset) => toolset.mcp_server_name),
  ];
  return [...new Set(names)].map((name) => {
    const {
      url,
      authorization_token,
      tool_configuration: legacy,
    } = servers?.find((each) => each.name === name) ?? {};
    const toolset = toolsets.find((each) => each.mcp_server_name === name);
    return withoutUnset({
      type: "mcp",
      server_label: name,
      server_url: url,
      authorization: authorization_token,
      require_approval: "never",
      allowed_tools: toolset ? filterOf(toolset) : legacy?.enabled === false ? [] : legacy?.allowed_tools,
    });
  });
}

function filterOf({ default_config, configs }: JsonObject): JsonObject | undefined {
  const named = (enabled: boolean): string[] =>
    Object.entries(asObject(configs) ?? {})
      .filter(([, config]) => asObject(config)?.enabled === enabled)
      .map(([name]) => name);
  if (asObject(default_config)?.enabled === false) return { tool_names: named(true) };
  return named(false).length > 0 ? { except: named(false) } : undefined;
}
