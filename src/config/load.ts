import { existsSync } from "node:fs";
import { PRESETS, type Preset } from "../providers/presets.ts";
import { isObject, type JsonObject } from "../support/json.ts";
import { readDocument } from "./document.ts";
import { type Environment, expandReferences } from "./environment.ts";
import { ConfigError } from "./error.ts";
import type { ConfigInput } from "./schema.ts";

const DEFAULT_FILES = ["turnwire.yaml", "turnwire.yml", "turnwire.json"];

export interface ConfigFlags {
  config?: string;
  host?: string;
  port?: string;
  /** The one section that the command needs. Variables that the others name may be unset. */
  only?: keyof ConfigInput;
}

export interface LoadedConfig {
  /** Not checked yet: that is for `createGateway`, or `parseConfig`. */
  input: ConfigInput;
  /** Undefined if there is none, and the providers come from the environment. */
  file: string | undefined;
  /** Adds to a `ConfigError` where each of its keys was set. Any other error is returned as it is. */
  locate(error: unknown): unknown;
}

interface Source {
  value: unknown;
  locate(path: readonly PropertyKey[]): string | undefined;
}

/** The config of a command: its file, or else the usual environment keys, and then its flags. */
export function loadConfig(flags: ConfigFlags, env: Environment): LoadedConfig {
  const file = flags.config ?? DEFAULT_FILES.find((name) => existsSync(name));
  const source = file === undefined ? providersIn(env) : readDocument(file);
  const server = Object.fromEntries(
    Object.entries({ host: flags.host, port: flags.port }).filter(([, value]) => value !== undefined),
  );

  const locationOf = (path: readonly PropertyKey[]): string | undefined => {
    const key = String(path[1]);
    return path[0] === "server" && Object.hasOwn(server, key) ? `--${key}` : source.locate(path);
  };
  const locate = (error: unknown): unknown =>
    error instanceof ConfigError
      ? new ConfigError(error.problems.map((problem) => ({ location: locationOf(problem.path), ...problem })))
      : error;

  try {
    const { only } = flags;
    const wanted = only && isObject(source.value) ? { [only]: source.value[only] } : source.value;
    const value = file === undefined ? wanted : expandReferences(wanted, env);
    return { input: withServer(value, server) as ConfigInput, file, locate };
  } catch (error) {
    throw locate(error);
  }
}

function withServer(config: unknown, flags: JsonObject): JsonObject {
  if (!isObject(config)) {
    throw new ConfigError(
      [],
      "expected sections of keys and values",
      'Start with a line such as "providers:".',
    );
  }
  // `createGateway` takes this key beside the config's own, and would not see it as unknown.
  if ("hooks" in config) {
    throw new ConfigError(
      ["hooks"],
      "hooks are functions, which a file cannot hold",
      "Pass them to createGateway.",
    );
  }
  const server = config.server ?? {};
  return isObject(server) ? { ...config, server: { ...server, ...flags } } : config;
}

function providersIn(env: Environment): Source {
  const presets: Record<string, Preset> = PRESETS;
  const providers: JsonObject = {};
  for (const [type, { env_key, base_url }] of Object.entries(presets)) {
    const key = env_key && env[env_key]?.trim();
    // A provider with no fixed address needs more than a key.
    if (key && base_url) providers[type] = { type, api_key: key };
  }
  return {
    value: Object.keys(providers).length > 0 ? { providers } : {},
    locate: ([section, type]) => (section === "providers" ? presets[String(type)]?.env_key : undefined),
  };
}
