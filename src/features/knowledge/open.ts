import { ConfigError } from "../../config/error.ts";
import { messageOf } from "../../support/errors.ts";
import { requireKnown } from "../assistants/catalogue.ts";
import { assistantsFeature } from "../assistants/feature.ts";
import type { FeatureParts, Need, Services } from "../feature.ts";
import { toolsFeature } from "../tools/feature.ts";
import type { McpServers } from "../tools/mcp/servers.ts";
import { listedHits, textOf } from "../tools/shapes.ts";
import type { SourceConfig, SourceOf } from "./config.ts";
import { FileSearch } from "./file-search.ts";
import { FolderSource } from "./folder/source.ts";
import { SqlIndexStore } from "./folder/sql-index.ts";
import { Knowledge, type OpenSource } from "./knowledge.ts";
import { passagesOf, type Source } from "./source.ts";
import { type PassageFilter, retrievalStep } from "./step.ts";
import { vectorStoreSource } from "./vector-store.ts";

/** Resolves once every folder is indexed. Other features may add `filters` for the passages that a turn finds. */
export async function openKnowledge(
  configs: Record<string, SourceConfig>,
  services: Services,
): Promise<FeatureParts & { filters: PassageFilter[] }> {
  const assistants = await services.use(assistantsFeature);
  const { toolbox, servers } = await services.use(toolsFeature);
  const { catalogue } = assistants;
  const sources = new Map<string, OpenSource>();
  const needs: Need[] = [];
  for (const [name, config] of Object.entries(configs)) {
    catalogue.sources.set(name, { ...config, name });
    if (config.type === "mcp")
      requireKnown(["knowledge", name, "server"], config.server, [...catalogue.servers.keys()]);
    if (config.type === "vector_store")
      needs.push({ path: ["knowledge", name, "provider"], provider: config.provider });
    sources.set(name, { config, source: await openSource(name, config, servers, services) });
  }
  const knowledge = new Knowledge(sources, services.instruments, services.log);
  toolbox.sources.unshift(new FileSearch(catalogue, knowledge));
  const filters: PassageFilter[] = [];
  return { filters, needs, step: retrievalStep(knowledge, assistants, filters) };
}

async function openSource(
  name: string,
  config: SourceConfig,
  servers: McpServers,
  { database, router, log, closers }: Services,
): Promise<Source> {
  if (config.type === "mcp") return mcpSource(config, servers);
  if (config.type === "vector_store") return vectorStoreSource(config, router);
  const folder = closers.add(
    new FolderSource(config, new SqlIndexStore(database), log.child({ source: name })),
  );
  await folder.start().catch((fault: unknown) => {
    throw new ConfigError(["knowledge", name, "path"], `the folder cannot be indexed: ${messageOf(fault)}`);
  });
  return folder;
}

/** A tool of an MCP server, called with the caller's own credentials and under the operator's rules. */
function mcpSource(config: SourceOf<"mcp">, servers: McpServers): Source {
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
