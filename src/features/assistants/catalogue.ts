import { ConfigError } from "../../config/error.ts";
import { suggest } from "../../config/suggest.ts";
import type { Authenticator, Caller } from "../../core/auth/caller.ts";
import { mayUse } from "../../core/routing/router.ts";
import type { Config } from "../../gateway/config/schema.ts";
import { gatewayError } from "../../support/errors.ts";
import { asObject, asObjects } from "../../support/json.ts";
import type { SourceConfig } from "../knowledge/config.ts";
import type { ShieldConfig } from "../shields/config.ts";
import { isBrowserSecret } from "../tools/mcp/access.ts";
import type { AssistantConfig } from "./config.ts";
import { ASSISTANT_FIELD } from "./wire.ts";

export type Named<Settings> = Settings & { name: string };
export type Assistant = Named<AssistantConfig>;

/** The configured assistants, shields and knowledge sources, and who may use which. */
export class Catalogue {
  readonly assistants: ReadonlyMap<string, Assistant>;
  readonly shields: ReadonlyMap<string, Named<ShieldConfig>>;
  readonly sources: ReadonlyMap<string, Named<SourceConfig>>;
  /** Undefined only if there is no assistant at all. */
  readonly default: Assistant | undefined;
  readonly #authenticator: Pick<Authenticator, "open">;

  /** Throws a `ConfigError` for a name that leads nowhere. */
  constructor(
    config: Pick<Config, "assistants" | "shields" | "knowledge" | "models" | "mcp">,
    authenticator: Pick<Authenticator, "open">,
  ) {
    this.#authenticator = authenticator;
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

  /** All but those that belong only to assistants which the caller may not use. */
  shieldsFor(caller: Caller): Named<ShieldConfig>[] {
    return [...this.shields.values()].filter(({ name }) => {
      const users = [...this.assistants.values()].filter(({ shields }) => shields.includes(name));
      return users.length === 0 || users.some((assistant) => mayUse(caller, assistant.name));
    });
  }

  /** The assistant's own sources, without those that the caller's roles do not allow. */
  sourcesOf({ knowledge }: Assistant, caller: Caller): string[] {
    return knowledge.filter((name) => hasRole(caller, this.sources.get(name)?.roles ?? ["*"]));
  }

  /** Those that the caller can have searched, through an assistant or by naming them. */
  sourcesFor(caller: Caller): Named<SourceConfig>[] {
    const own = this.assistantsFor(caller).flatMap((assistant) => this.sourcesOf(assistant, caller));
    return [...this.sources.values()].filter(
      (source) =>
        own.includes(source.name) || (this.#isGranted(source, caller) && secretAllows(caller, source)),
    );
  }

  /**
   * The source that a request names, or a refusal. `own` are those of the turn's assistant. Any other takes a
   * grant, and without one looks like a source that does not exist.
   */
  requireSource(name: string, caller: Caller, own: readonly string[], param: string): Named<SourceConfig> {
    const source = this.sources.get(name);
    if (source && own.includes(name) && hasRole(caller, source.roles ?? ["*"])) return source;
    if (!source || !this.#isGranted(source, caller)) {
      const message = `You have no knowledge source named '${name}'. One that is not the assistant's own is granted by its 'roles'.`;
      throw gatewayError("not_found", message, { param });
    }
    if (secretAllows(caller, source)) return source;
    const message = `This secret does not name the knowledge source '${name}'. Its maker can, in the secret's 'request'.`;
    throw gatewayError("permission_denied", message, { param });
  }

  /** With no `auth`, the only caller is the operator. */
  #isGranted({ roles }: SourceConfig, caller: Caller): boolean {
    return roles ? hasRole(caller, roles) : this.#authenticator.open || caller.can("admin");
  }
}

function hasRole({ identity }: Caller, roles: readonly string[]): boolean {
  return roles.some((role) => role === "*" || identity.roles.includes(role));
}

/** A browser secret has its maker's roles, but of the maker's sources only those that its locked settings name. */
function secretAllows(caller: Caller, { name }: Named<SourceConfig>): boolean {
  if (!isBrowserSecret(caller)) return true;
  // Applied to an empty request, a policy gives just its locked settings.
  const locked = caller.policy?.enforce({}) ?? {};
  const lists = [
    asObject(locked[ASSISTANT_FIELD])?.source_ids,
    ...asObjects(locked.tools).map((tool) => tool.vector_store_ids),
  ];
  return lists.flat().includes(name);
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
