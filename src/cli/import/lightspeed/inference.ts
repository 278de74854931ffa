import type { Environment } from "../../../config/environment.ts";
import type { JsonObject } from "../../../support/json.ts";
import { freeName } from "../conversion.ts";
import { firstOf, type Setting } from "../setting.ts";
import { providerOf, type Written } from "./providers.ts";

/** An id that turns its provider on only while a variable is set. */
const CONDITIONAL = /^\$\{env\.(\w+):\+([^}]+)\}$/;
const REMOTE = "llama-stack";

interface Files {
  main: Setting;
  stack: Setting;
  run: Setting;
  env: Environment;
  notes: string[];
}

export interface Inference {
  providers: Map<string, JsonObject>;
  aliases: Map<string, JsonObject>;
  /** Turnwire's name for a model. Undefined if its provider was not carried. */
  nameOf(provider: string | undefined, model: string): string | undefined;
  /** The first language model that the files name. */
  firstModel: string | undefined;
}

/** Lightspeed's layers are run.yaml or a profile, then its own list of providers, then `native_override`. */
export function readInference(files: Files): Inference {
  const { stack, run, env } = files;
  const override = stack.at("config.native_override");
  const names = new Map<string, string>();
  const providers = new Map<string, JsonObject>();
  for (const [id, provider] of providersOf(files, override.at("providers.inference"))) {
    const name = freeName(id, providers);
    if (name !== id) files.notes.push(`The provider ${id} is now named ${name}.`);
    names.set(id, name);
    providers.set(name, provider);
  }

  const aliases = new Map<string, JsonObject>();
  const targets = new Map<string, string>();
  const languageModels: string[] = [];
  const registered = firstOf(
    override.at("registered_resources.models"),
    run.at("registered_resources.models"),
    run.at("models"),
  );
  for (const model of registered.children()) {
    const [id = "", alias] = [idOf(model.at("provider_id"), env), model.at("model_id").text()];
    const provider = names.get(id);
    if (!provider || !alias) {
      model.leave("its provider was not carried");
      continue;
    }
    const own = alias.startsWith(`${id}/`) ? alias.slice(id.length + 1) : alias;
    const target = `${provider}/${model.at("provider_model_id").text() ?? own}`;
    targets.set(`${id}/${alias}`, target).set(`${id}/${own}`, target);
    if (!alias.includes("${") && alias !== target) aliases.set(alias, { targets: [target] });
    if ((model.at("model_type").text() ?? "llm") === "llm") languageModels.push(target);
  }
  for (const [name, { allowed_models: allowed }] of providers) {
    if (Array.isArray(allowed)) languageModels.push(...allowed.map((model) => `${name}/${model}`));
  }

  function nameOf(id: string | undefined, model: string): string | undefined {
    const full = id === undefined || model.startsWith(`${id}/`) ? model : `${id}/${model}`;
    if (providers.has(REMOTE)) return `${REMOTE}/${full}`;
    if (targets.has(full) || aliases.has(full) || full.startsWith("${")) return targets.get(full) ?? full;
    const [prefix = "", ...rest] = full.split("/");
    return names.has(prefix) && rest.length > 0 ? [names.get(prefix), ...rest].join("/") : undefined;
  }
  return { providers, aliases, nameOf, firstModel: languageModels[0] };
}

function providersOf({ main, stack, run, env, notes }: Files, override: Setting): Map<string, JsonObject> {
  const providers = new Map<string, JsonObject>();
  const entra = main.at("azure_entra_id");
  const add = (entry: Setting, id: string, written: Omit<Written, "entra">): void => {
    const provider = providerOf({ ...written, entra });
    if (provider) providers.set(id, provider);
    else entry.leave("Turnwire has no preset for this provider");
  };

  const native = run.at("providers.inference");
  const unified = firstOf(main.at("inference.providers"), stack.at("config.inference.providers"));
  if (override.present) for (const list of [native, unified]) list.leave("native_override replaces it");
  for (const entry of firstOf(override, native).children()) {
    const id = idOf(entry.at("provider_id"), env);
    if (id) add(entry, id, { kind: entry.at("provider_type").text() ?? "", config: entry.at("config") });
    else entry.leave("it has no provider_id, or the variable that turns it on is not set");
  }
  for (const entry of override.present ? [] : unified.children()) {
    const [kind = "", variable] = [entry.at("type").text(), entry.at("api_key_env").text()];
    add(entry, entry.at("id").text() ?? kind.replaceAll("_", "-"), {
      kind,
      config: entry.at("extra"),
      key: variable && `\${${variable}}`,
      allowed: entry.at("allowed_models").texts(),
    });
  }

  const baseline = stack.at("config").present && (stack.at("config.baseline").text() ?? "default");
  if (native.present || unified.present || override.present) return providers;
  if (stack.at("url").present) {
    notes.push(
      "Models are reached through the Llama Stack server. Import its run.yaml too, to call them directly.",
    );
    const [base_url, api_key] = [stack.at("url").text(), stack.at("api_key").text()];
    providers.set(REMOTE, { type: "compatible", api: "responses", base_url, api_key, model_patterns: ["*"] });
  } else if (baseline === "default") providers.set("openai", { api_key: "${OPENAI_API_KEY}" });
  return providers;
}

/** A name cannot be a reference, so one that is takes its value now. */
function idOf(id: Setting, env: Environment): string | undefined {
  const [, variable, name] = CONDITIONAL.exec(String(id.raw)) ?? [];
  if (variable) return env[variable] ? id.takeAs(name) : undefined;
  return id.text()?.replace(/\$\{(\w+)(?::-([^}]*))?\}/g, (_, own: string, usual = "") => env[own] || usual);
}
