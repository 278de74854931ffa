import { ConfigError } from "../../config/error.ts";
import { suggest } from "../../config/suggest.ts";
import type { Authenticator, Caller } from "../../core/auth/caller.ts";
import { isBrowserSecret } from "../../core/auth/caller.ts";
import { concealSettings } from "../../core/auth/locked-request.ts";
import { mayUse } from "../../core/routing/router.ts";
import { gatewayError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";
import { asObject, asObjects } from "../../support/json.ts";
import type { AssistantConfig } from "./config.ts";
import { ASSISTANT_FIELD } from "./wire.ts";

export type Assistant = AssistantConfig & { name: string };

/** What the catalogue knows of something that another feature offers to assistants. */
interface Offered {
  name: string;
  type?: string;
  description?: string | undefined;
  roles?: readonly string[] | undefined;
}

/** The configured assistants, what other features offer them, and who may use which. */
export class Catalogue {
  readonly assistants: ReadonlyMap<string, Assistant>;
  /** Undefined only if there is no assistant at all. */
  readonly default: Assistant | undefined;
  readonly shields = new Map<string, Offered & { stages: readonly string[] }>();
  readonly sources = new Map<string, Offered>();
  readonly servers = new Map<string, Offered>();
  /** For texts that are stored outside a turn. A feature that redacts replaces it. */
  redact = async (_caller: Caller, texts: string[]): Promise<string[]> => texts;
  readonly #authenticator: Pick<Authenticator, "open">;

  constructor(
    assistants: Record<string, AssistantConfig>,
    aliases: object,
    authenticator: Pick<Authenticator, "open">,
  ) {
    this.#authenticator = authenticator;
    const all = Object.entries(assistants).map(([name, settings]) => ({ ...settings, name }));
    this.assistants = new Map(all.map((assistant) => [assistant.name, assistant]));
    this.default = all.find((assistant) => assistant.default) ?? all[0];
    for (const { name, model } of all) {
      if (Object.hasOwn(aliases, name)) throw new ConfigError(["assistants", name], "an alias has this name");
      if (this.assistants.has(model)) {
        throw new ConfigError(
          ["assistants", name, "model"],
          "expected a model or an alias, not an assistant",
        );
      }
    }
  }

  /** Throws a `ConfigError` if an assistant lists a name that no feature has offered. */
  verify(): void {
    const offered = { shields: this.shields, knowledge: this.sources, mcp_servers: this.servers };
    for (const assistant of this.assistants.values()) {
      for (const key of ["shields", "knowledge", "mcp_servers"] as const) {
        for (const [index, name] of assistant[key].entries()) {
          requireKnown(["assistants", assistant.name, key, index], name, [...offered[key].keys()]);
        }
      }
    }
  }

  /** A stored response echoes its assistant's prompt only while the config still shows that prompt. */
  withoutHiddenPrompt(response: JsonObject): JsonObject {
    const name = asObject(response[ASSISTANT_FIELD])?.name;
    return name !== undefined && (this.find(name)?.hide_prompt ?? true)
      ? concealSettings(response)
      : response;
  }

  /** The assistant's own MCP servers, without those that the caller's roles do not allow. */
  serversOf({ mcp_servers }: Assistant, caller: Caller): string[] {
    const usable = [...this.servers.values()].filter(({ roles = ["*"] }) => hasRole(caller, roles));
    return usable.map(({ name }) => name).filter((name) => mcp_servers.includes(name));
  }

  find(model: unknown): Assistant | undefined {
    return typeof model === "string" ? this.assistants.get(model) : undefined;
  }

  assistantsFor(caller: Caller): Assistant[] {
    return [...this.assistants.values()].filter(({ name }) => mayUse(caller, name));
  }

  /** All but those that belong only to assistants which the caller may not use. */
  shieldsFor(caller: Caller): (Offered & { stages: readonly string[] })[] {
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
  sourcesFor(caller: Caller): Offered[] {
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
  requireSource(name: string, caller: Caller, own: readonly string[], param: string): Offered {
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
  #isGranted({ roles }: Offered, caller: Caller): boolean {
    return roles ? hasRole(caller, roles) : this.#authenticator.open || caller.can("admin");
  }
}

function hasRole({ identity }: Caller, roles: readonly string[]): boolean {
  return roles.some((role) => role === "*" || identity.roles.includes(role));
}

/** A browser secret has its maker's roles, but of the maker's sources only those that its locked settings name. */
function secretAllows(caller: Caller, { name }: Offered): boolean {
  if (!isBrowserSecret(caller)) return true;
  // Applied to an empty request, a policy gives just its locked settings.
  const locked = caller.policy?.enforce({}) ?? {};
  const lists = [
    asObject(locked[ASSISTANT_FIELD])?.source_ids,
    ...asObjects(locked.tools).map((tool) => tool.vector_store_ids),
  ];
  return lists.flat().includes(name);
}

export function requireKnown(path: PropertyKey[], name: string, known: string[]): void {
  if (known.includes(name)) return;
  throw new ConfigError(
    path,
    `'${name}' is not configured`,
    known.length > 0 ? suggest(name, known) : undefined,
  );
}
