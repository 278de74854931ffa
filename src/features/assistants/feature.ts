import { ConfigError } from "../../config/error.ts";
import type { Authenticator } from "../../core/auth/caller.ts";
import type { History } from "../../core/history/history.ts";
import type { Router } from "../../core/routing/router.ts";
import type { Config } from "../../gateway/config/schema.ts";
import { namedModels } from "../../gateway/named-models.ts";
import type { Database } from "../../store/database.ts";
import type { Closers } from "../../support/closers.ts";
import { messageOf } from "../../support/errors.ts";
import type { SourceConfig } from "../knowledge/config.ts";
import { FileSearch } from "../knowledge/file-search.ts";
import { FolderSource } from "../knowledge/folder/source.ts";
import { SqlIndexStore } from "../knowledge/folder/sql-index.ts";
import { Knowledge, type OpenSource } from "../knowledge/knowledge.ts";
import { mcpSource } from "../knowledge/mcp.ts";
import type { Source } from "../knowledge/source.ts";
import { vectorStoreSource } from "../knowledge/vector-store.ts";
import { type ShieldParts, Shields } from "../shields/shields.ts";
import type { McpServers } from "../tools/mcp/servers.ts";
import type { ToolSource } from "../tools/tool.ts";
import type { Assistants } from "./assistance.ts";
import { Catalogue } from "./catalogue.ts";
import { createAssistants } from "./step.ts";

export interface AssistantWiring extends ShieldParts {
  config: Config;
  authenticator: Authenticator;
  database: Database;
  router: Router;
  history: History;
  mcpServers: McpServers;
}

/** Wires assistants, shields and knowledge. It resolves once every folder is indexed. */
export async function openAssistants(
  wiring: AssistantWiring,
  closers: Closers,
): Promise<{ assistants: Assistants; fileSearch: ToolSource }> {
  const { config, router, instruments, log } = wiring;
  const catalogue = new Catalogue(config, wiring.authenticator);
  router.assistants = new Set(catalogue.assistants.keys());
  requireModels(config, router);
  const shields = closers.add(new Shields(config.shields, wiring));
  const sources = new Map<string, OpenSource>();
  for (const [name, settings] of catalogue.sources) {
    sources.set(name, { config: settings, source: await openSource(name, settings, wiring, closers) });
  }
  const knowledge = new Knowledge(sources, instruments, log);
  return {
    assistants: createAssistants({ ...wiring, catalogue, shields, knowledge }),
    fileSearch: new FileSearch(catalogue, knowledge),
  };
}

async function openSource(
  name: string,
  config: SourceConfig,
  { database, router, mcpServers, log }: AssistantWiring,
  closers: Closers,
): Promise<Source> {
  if (config.type === "mcp") return mcpSource(config, mcpServers);
  if (config.type === "vector_store") {
    if (router.providers.has(config.provider)) return vectorStoreSource(config, router);
    throw new ConfigError(["knowledge", name, "provider"], `'${config.provider}' is not configured`);
  }
  const folder = closers.add(
    new FolderSource(config, new SqlIndexStore(database), log.child({ source: name })),
  );
  await folder.start().catch((fault: unknown) => {
    throw new ConfigError(["knowledge", name, "path"], `the folder cannot be indexed: ${messageOf(fault)}`);
  });
  return folder;
}

function requireModels(config: Config, router: Router): void {
  const unknown = namedModels(config).find(({ model }) => !router.knows(model));
  if (!unknown) return;
  throw new ConfigError(
    unknown.path,
    `nothing serves '${unknown.model}'`,
    "Name an alias, or provider/model.",
  );
}
