import { asCount, asObject, type JsonObject } from "../../support/json.ts";

/** Far more than any response makes. */
const MAX_CREDIBLE_TOOL_CALLS = 100_000;
/** The names come from the provider, and are kept with the bill. */
const MAX_NAMES = 32;
const NAME = /^[a-z0-9][\w.-]{0,63}$/i;
/** Anthropic and xAI count the calls of these tools, and charge only for the tokens that they add. */
const FREE_TOOLS = new Set(["web_fetch", "tool_search", "mcp"]);

/** A provider's name for a region, tool or the like, if it is fit to appear in a bill. */
export function asName(value: unknown): string | undefined {
  return typeof value === "string" && NAME.test(value) ? value : undefined;
}

/** The counts above zero among `entries`, or undefined if there are none. */
export function namedCounts(
  entries: readonly [name: unknown, count: unknown][],
): Record<string, number> | undefined {
  const counts = entries.filter(([name, count]) => asName(name) && asCount(count));
  return counts.length > 0 ? Object.fromEntries(counts.slice(0, MAX_NAMES)) : undefined;
}

/** Calls of hosted tools. One that we have never heard of is kept, so that its bill shows the missing fee. */
export function toolCounts(
  entries: readonly [tool: string, calls: unknown][],
): Record<string, number> | undefined {
  return namedCounts(
    entries.filter(
      ([tool, calls]) => !FREE_TOOLS.has(tool) && (asCount(calls) ?? 0) <= MAX_CREDIBLE_TOOL_CALLS,
    ),
  );
}

/** Calls of hosted tools, as Anthropic, xAI and Perplexity count them within `usage`. */
export function readToolCounters(usage: JsonObject): Record<string, number> | undefined {
  const byTool = Object.entries(
    asObject(usage.server_side_tool_usage_details ?? usage.server_tool_use) ?? {},
  );
  return toolCounts([
    ["web_search", usage.num_search_queries],
    ["search_source", usage.num_sources_used],
    ...byTool.flatMap(([field, calls]): [string, unknown][] => {
      const tool = /^(\w+)_(calls|requests)$/.exec(field)?.[1];
      return tool ? [[tool, calls]] : [];
    }),
  ]);
}
