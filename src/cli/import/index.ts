import { stringify } from "yaml";
import { readDocument } from "../../config/document.ts";
import type { Environment } from "../../config/environment.ts";
import { ConfigError, type ConfigProblem } from "../../config/error.ts";
import { isObject } from "../../support/json.ts";
import { convertLightspeed } from "./lightspeed/index.ts";
import { convertLiteLlm } from "./litellm/index.ts";

const LITELLM_KEYS = ["model_list", "include", "litellm_settings", "general_settings", "router_settings"];
const LIGHTSPEED_KEYS = ["llama_stack", "ogx", "service"];
const LLAMA_STACK_KEYS = ["apis", "image_name", "distro_name", "version", "registered_resources"];

export interface Imported {
  yaml: string;
  leftBehind: ConfigProblem[];
  notes: string[];
}

/** Tells the kind of each file by its keys, so their names and order do not matter. */
export function importConfig(files: string[], env: Environment): Imported {
  const read = files.map((file) => ({ file, document: readDocument(file) }));
  const withKeys = (keys: string[]) =>
    read.find(({ document: { value } }) => isObject(value) && keys.some((key) => key in value));
  const [litellm, lightspeed, run] = [LITELLM_KEYS, LIGHTSPEED_KEYS, LLAMA_STACK_KEYS].map(withKeys);
  const first = lightspeed ?? run ?? litellm;
  const stray = read.find((one) => one !== first && one !== run);
  if (!first || stray) {
    const message = "expected one LiteLLM config.yaml, or a lightspeed-stack.yaml and its run.yaml";
    throw new ConfigError([{ location: stray?.file, path: [], message }]);
  }
  const { config, sources, notes } =
    first === litellm
      ? convertLiteLlm(first.file)
      : convertLightspeed(lightspeed?.file, run === lightspeed ? undefined : run?.file, env);
  return {
    yaml: stringify(withoutBlanks(config), { lineWidth: 0, aliasDuplicateObjects: false }),
    leftBehind: sources.flatMap((source) => source.leftBehind()),
    notes,
  };
}

/** An `extra_body` is the provider's to read, and there `{}` may turn something on. */
function withoutBlanks(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutBlanks);
  if (!isObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).flatMap(([key, inner]) => {
      if (key === "extra_body") return [[key, inner]];
      return isBlank(inner) ? [] : [[key, withoutBlanks(inner)]];
    }),
  );
}

/** A list that is empty may mean "none", so it is never blank. */
function isBlank(value: unknown): boolean {
  return value === undefined || (isObject(value) && Object.values(value).every(isBlank));
}
