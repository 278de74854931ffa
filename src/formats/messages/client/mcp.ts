import { z } from "zod";
import { asObject, type JsonObject } from "../../../support/json.ts";
import { withoutUnset } from "../../client/settings.ts";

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
