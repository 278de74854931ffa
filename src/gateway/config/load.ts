import { existsSync } from "node:fs";
import { withDotenv } from "../../config/dotenv.ts";
import { type Environment, expandReferences } from "../../config/environment.ts";
import { located, locating } from "../../config/error.ts";
import { type Layer, locatorOf, merge, readLayers } from "../../config/layers.ts";
import { PRESETS, type Preset } from "../../providers/presets.ts";
import type { JsonObject } from "../../support/json.ts";
import type { ConfigInput } from "./schema.ts";

const DEFAULT_FILES = ["turnwire.yaml", "turnwire.yml", "turnwire.json"];

export interface ConfigFlags {
  config?: string;
  host?: string;
  port?: string;
  /** The sections that the command needs. Variables that the others name may be unset. */
  only?: (keyof ConfigInput)[];
}

export interface LoadedConfig {
  /** Not checked yet: that is for `createGateway`, or `parseConfig`. */
  input: ConfigInput;
  /** All the layers merged, with references as they were written. */
  written: JsonObject;
  /** Undefined if there is none, and the providers come from the environment. */
  file: string | undefined;
  /** It and the files that it extends, lowest first. */
  files: string[];
  /** The given variables, over those of `.env`. */
  env: Environment;
  /** Adds to a `ConfigError` where each of its keys was set. Any other error is returned as it is. */
  locate(error: unknown): unknown;
}

/** The config of a command: its file's layers, or else the usual environment keys, and then its flags. */
export function loadConfig(flags: ConfigFlags, given: Environment): LoadedConfig {
  const file = flags.config ?? implicitFile(given);
  const env = withDotenv(given, file);
  const layers = [...(file === undefined ? [providersIn(env)] : readLayers(file, env)), flagLayer(flags)];
  const written = layers.reduce<JsonObject>((under, { value }) => merge(under, value), {});
  const wanted = flags.only ? Object.fromEntries(flags.only.map((key) => [key, written[key]])) : written;
  const locator = locatorOf(layers);
  return {
    input: locating(locator, () => expandReferences(wanted, env)) as ConfigInput,
    written,
    file,
    files: layers.flatMap((layer) => layer.file ?? []),
    env,
    locate: (error) => located(error, locator),
  };
}

/** The file that a command reads when it has no `--config`. */
export function implicitFile(given: Environment): string | undefined {
  return withDotenv(given, undefined).TURNWIRE_CONFIG || defaultFile();
}

export function defaultFile(): string | undefined {
  return DEFAULT_FILES.find((name) => existsSync(name));
}

function flagLayer({ host, port }: ConfigFlags): Layer {
  const server = Object.fromEntries(
    Object.entries({ host, port }).filter(([, value]) => value !== undefined),
  );
  return {
    value: Object.keys(server).length > 0 ? { server } : {},
    locate: ([section, key = ""]) =>
      section === "server" && Object.hasOwn(server, key) ? `--${String(key)}` : undefined,
  };
}

/** The providers whose usual key is in the environment. */
export function providersIn(env: Environment): Layer {
  const presets: Record<string, Preset> = PRESETS;
  const providers: JsonObject = {};
  for (const [type, { env_key, base_url }] of Object.entries(presets)) {
    const hasKey = env_key && (env[env_key]?.trim() || env[`${env_key}_FILE`]);
    // A provider with no fixed address needs more than a key.
    if (hasKey && base_url) providers[type] = { type, api_key: `\${${env_key}}` };
  }
  return {
    value: Object.keys(providers).length > 0 ? { providers } : {},
    locate: ([section, type]) => (section === "providers" ? presets[String(type)]?.env_key : undefined),
  };
}
