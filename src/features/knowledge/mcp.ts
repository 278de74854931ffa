import type { McpServers } from "../tools/mcp/servers.ts";
import { listedHits, textOf } from "../tools/shapes.ts";
import type { SourceOf } from "./config.ts";
import { passagesOf, type Source } from "./source.ts";

/** A tool of an MCP server, called with the caller's own credentials and under the operator's rules. */
export function mcpSource(config: SourceOf<"mcp">, servers: McpServers): Source {
  return {
    async search({ query, context, signal }) {
      const server = servers.serversFor(context.caller).find(({ name }) => name === config.server);
      if (!server) return [];
      const tool = (await servers.toolset(server, context).tools()).find(({ name }) => name === config.tool);
      if (!tool) throw new Error(`the server has no tool '${config.tool}'`);
      // The operator has named this tool, which lifts the default of asking, but no rule of theirs.
      if (tool.verdict.action !== "allow" && !tool.verdict.waivable)
        throw new Error(`the tool's approval is '${tool.verdict.action}'`);
      const result = await tool.run({ ...config.arguments, [config.query_argument]: query }, signal);
      if (result.error) throw new Error(`the tool failed with ${result.error.type}`);
      const hits = listedHits(result);
      const isList = hits && (hits.some(textOf) || (hits.length === 0 && /\[\s*\]/.test(result.output)));
      return passagesOf(isList ? hits : [{ text: result.output }], textOf);
    },
  };
}
