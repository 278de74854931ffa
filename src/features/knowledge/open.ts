import { ConfigError } from "../../config/error.ts";
import type { Router } from "../../core/routing/router.ts";
import { requestJson } from "../../providers/reply.ts";
import { messageOf } from "../../support/errors.ts";
import { asObjects, asString, type JsonObject } from "../../support/json.ts";
import { requireKnown } from "../assistants/catalogue.ts";
import { assistantsFeature } from "../assistants/feature.ts";
import type { FeatureParts, Need, Services } from "../feature.ts";
import { toolsFeature } from "../tools/feature.ts";
import type { McpServers } from "../tools/mcp/servers.ts";
import { listedHits, textOf } from "../tools/shapes.ts";
import type { SourceConfig, SourceOf } from "./config.ts";
import { FileSearch } from "./file-search.ts";
import { IndexStore } from "./folder/index-store.ts";
import { FolderSource } from "./folder/source.ts";
import { Knowledge, type OpenSource } from "./knowledge.ts";
import { passagesOf, type Source } from "./source.ts";
import { type PassageFilter, retrievalStep } from "./step.ts";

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
  const folder = closers.add(new FolderSource(config, new IndexStore(database), log.child({ source: name })));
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

/**
 * OpenAI's `POST /vector_stores/{id}/search`, at a provider as it is configured at the moment. The store is in
 * the operator's account, where an org's own key would not find it, so every search uses the shared key.
 */
function vectorStoreSource(config: SourceOf<"vector_store">, router: Router): Source {
  const path = `/vector_stores/${encodeURIComponent(config.vector_store_id)}/search`;
  return {
    async search({ query, limit, signal }) {
      const upstream = router.members.get(config.provider)?.upstream;
      if (!upstream) throw new Error(`the provider '${config.provider}' is gone`);
      const { provider } = upstream;
      const body = JSON.stringify({ query, max_num_results: limit, filters: config.filters });
      const request = { url: provider.url(path), headers: provider.headers({}), body };
      // A provider that is replaced meanwhile keeps its connections until the search is over.
      upstream.hold();
      const { data } = await requestJson(provider, request, signal).finally(() => upstream.release());
      if (!Array.isArray(data)) throw new Error("the reply has no list of results");
      return passagesOf(asObjects(data), hitText);
    },
  };
}

function hitText({ content }: JsonObject): string {
  return (
    asString(content) ??
    asObjects(content)
      .flatMap(({ text }) => asString(text) ?? [])
      .join("\n")
  );
}
