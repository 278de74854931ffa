import type { Caller } from "../auth/caller.ts";
import { ConfigError } from "../config/error.ts";
import type { AliasesConfig, RoutingConfig } from "../config/sections/routing.ts";
import type { Provider, Target } from "../providers/provider.ts";
import { type ApiError, gatewayError } from "../support/errors.ts";
import { matchesAny } from "../support/wildcard.ts";
import { Health } from "./health.ts";
import { type Candidate, Pool } from "./pool.ts";

/** Turns the model name that a client asks for into the targets that may serve it. */
export class Router {
  readonly providers: ReadonlyMap<string, Provider>;
  readonly aliases = new Map<string, Pool>();
  /** The aliases' targets, by `provider/model`. Aliases that share one share what is known of its health. */
  readonly candidates = new Map<string, Candidate>();

  constructor(providers: readonly Provider[], aliases: AliasesConfig, routing: RoutingConfig) {
    this.providers = new Map(providers.map((provider) => [provider.name, provider]));
    const { candidates } = this;
    for (const [alias, { targets, strategy }] of Object.entries(aliases)) {
      const pool = targets.map((name, index) => {
        const target = this.#byPrefix(name);
        if (!target || !serves(target)) {
          const message = target
            ? `'${name}' is not in its provider's allowed_models`
            : `'${name}' names no configured provider`;
          const suggestion = `The providers are: ${[...this.providers.keys()].join(", ")}.`;
          throw new ConfigError([{ path: ["models", alias, "targets", index], message, suggestion }]);
        }
        const candidate = candidates.get(name) ?? { ...target, health: new Health(routing) };
        candidates.set(name, candidate);
        return candidate;
      });
      this.aliases.set(alias, new Pool([...new Set(pool)], strategy));
    }
  }

  /** Throws `model_not_allowed` or `model_not_found`. `named` is the `X-Provider` header. */
  resolve(model: string, caller: Caller, named: string | undefined): Pool {
    const alias = this.aliases.get(model);
    const target = alias ? undefined : (this.#byPrefix(model) ?? this.#byBareName(model, named));
    caller.requireModel(model, target && `${target.provider.name}/${target.model}`);
    if (alias) return alias;
    if (target && serves(target)) return new Pool([target]);
    throw this.#notFound(model, caller, named);
  }

  /** Whether the operator has named this model. */
  declares(provider: string, model: string): boolean {
    const listed = this.providers.get(provider)?.config.models;
    return this.candidates.has(`${provider}/${model}`) || (listed?.includes(model) ?? false);
  }

  #byPrefix(name: string): Target | undefined {
    const slash = name.indexOf("/");
    const provider = slash > 0 ? this.providers.get(name.slice(0, slash)) : undefined;
    return provider?.target(name.slice(slash + 1));
  }

  #byBareName(model: string, named: string | undefined): Target | undefined {
    const all = [...this.providers.values()];
    const provider = named
      ? this.providers.get(named)
      : (all.find(({ config }) => config.models?.includes(model)) ??
        all.find(({ config }) => matchesAny(config.model_patterns, model)) ??
        (all.length === 1 ? all[0] : undefined));
    return provider?.target(model);
  }

  #notFound(model: string, caller: Caller, named: string | undefined): ApiError {
    const prefixes = [...this.providers.keys()].map((name) => `${name}/…`);
    const aliases = [...this.aliases.keys()].filter((alias) => mayUse(caller, alias));
    const where = named ? ` at provider '${named.slice(0, 100)}'` : "";
    const message = `The model '${model}' is not served${where}. Configured: ${[...aliases, ...prefixes].join(", ")}.`;
    return gatewayError("model_not_found", message, { param: "model" });
  }
}

export function serves({ provider, model }: Target): boolean {
  const allowed = provider.config.allowed_models;
  return model !== "" && (!allowed || matchesAny(allowed, model));
}

export function mayUse(caller: Caller, model: string): boolean {
  try {
    caller.requireModel(model);
    return true;
  } catch {
    return false;
  }
}
