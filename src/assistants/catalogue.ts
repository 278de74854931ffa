import type { Caller } from "../auth/caller.ts";
import { ConfigError } from "../config/error.ts";
import type { Config } from "../config/schema.ts";
import type { AssistantConfig } from "../config/sections/assistants.ts";
import type { SourceConfig } from "../config/sections/knowledge.ts";
import type { ShieldConfig } from "../config/sections/shields.ts";
import { suggest } from "../config/suggest.ts";
import { mayUse } from "../routing/router.ts";

export type Named<Settings> = Settings & { name: string };
export type Assistant = Named<AssistantConfig>;

/** The configured assistants, shields and knowledge sources, and who may use which. */
export class Catalogue {
  readonly assistants: ReadonlyMap<string, Assistant>;
  readonly shields: ReadonlyMap<string, Named<ShieldConfig>>;
  readonly sources: ReadonlyMap<string, Named<SourceConfig>>;
  /** Undefined only if there is no assistant at all. */
  readonly default: Assistant | undefined;

  /** Throws a `ConfigError` for a name that leads nowhere. */
  constructor(config: Pick<Config, "assistants" | "shields" | "knowledge" | "models" | "mcp">) {
    this.assistants = byName(config.assistants);
    this.shields = byName(config.shields);
    this.sources = byName(config.knowledge);
    const all = [...this.assistants.values()];
    this.default = all.find((assistant) => assistant.default) ?? all[0];

    const servers = config.mcp.servers.map(({ name }) => name);
    const known = {
      shields: [...this.shields.keys()],
      knowledge: [...this.sources.keys()],
      mcp_servers: servers,
    };
    for (const assistant of all) {
      const path = ["assistants", assistant.name];
      if (Object.hasOwn(config.models, assistant.name)) throw new ConfigError(path, "an alias has this name");
      if (this.assistants.has(assistant.model)) {
        throw new ConfigError([...path, "model"], "expected a model or an alias, not an assistant");
      }
      for (const key of ["shields", "knowledge", "mcp_servers"] as const) {
        for (const [index, name] of assistant[key].entries())
          requireKnown([...path, key, index], name, known[key]);
      }
    }
    for (const source of this.sources.values()) {
      if (source.type === "mcp") requireKnown(["knowledge", source.name, "server"], source.server, servers);
    }
  }

  find(model: unknown): Assistant | undefined {
    return typeof model === "string" ? this.assistants.get(model) : undefined;
  }

  assistantsFor(caller: Caller): Assistant[] {
    return [...this.assistants.values()].filter(({ name }) => mayUse(caller, name));
  }

  sourcesFor({ identity }: Caller): Named<SourceConfig>[] {
    return [...this.sources.values()].filter(
      ({ roles }) => roles?.some((role) => role === "*" || identity.roles.includes(role)) ?? true,
    );
  }
}

function byName<Settings>(section: Record<string, Settings>): Map<string, Named<Settings>> {
  return new Map(Object.entries(section).map(([name, settings]) => [name, { ...settings, name }]));
}

function requireKnown(path: PropertyKey[], name: string, known: string[]): void {
  if (known.includes(name)) return;
  throw new ConfigError(
    path,
    `'${name}' is not configured`,
    known.length > 0 ? suggest(name, known) : undefined,
  );
}
