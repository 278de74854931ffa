import { ConfigError } from "../../config/error.ts";
import { messageOf } from "../../support/errors.ts";
import { requireKnown } from "../assistants/catalogue.ts";
import { assistantsFeature } from "../assistants/feature.ts";
import type { FeatureParts, Need, Services } from "../feature.ts";
import { toolsFeature } from "../tools/feature.ts";
import type { McpServers } from "../tools/mcp/servers.ts";
import type { SourceConfig } from "./config.ts";
import { FileSearch } from "./file-search.ts";
import { FolderSource } from "./folder/source.ts";
import { SqlIndexStore } from "./folder/sql-index.ts";
import type { OpenSource } from "./knowledge.ts";
import { Knowledge } from "./knowledge.ts";
import { mcpSource } from "./mcp.ts";
import type { Source } from "./source.ts";
import type { PassageFilter } from "./step.ts";
import { retrievalStep } from "./step.ts";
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
