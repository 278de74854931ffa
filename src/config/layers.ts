import { existsSync, realpathSync } from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import { isObject, type JsonObject } from "../support/json.ts";
import { readDocument } from "./document.ts";
import { type Environment, expandReferences } from "./environment.ts";
import { ConfigError, type Locator, locating } from "./error.ts";

const MAX_FILES = 100;

/** One source of settings: a file, the usual environment keys, or the flags. */
export interface Layer {
  value: JsonObject;
  locate: Locator;
  file?: string;
}

/** A file's layers, lowest first: those of each file that it extends, and then its own. */
export function readLayers(top: string, env: Environment): Layer[] {
  const layers: Layer[] = [];
  const begun = new Set<string>();

  function read(file: string, extending: string[]): void {
    const { value, locate } = readDocument(file);
    const identity = existsSync(file) ? realpathSync.native(file) : file;
    const chain = [...extending, identity];
    begun.add(identity);
    locating(locate, () => {
      const { extends: bases, $schema: _, ...settings } = sectionsOf(value);
      for (const [path, base] of basesOf(bases, env)) {
        const next = isAbsolute(base) ? base : join(dirname(file), base);
        if (!existsSync(next)) {
          throw new ConfigError(path, `there is no file ${next}`, "The path is relative to this file.");
        }
        const real = realpathSync.native(next);
        if (chain.includes(real)) throw new ConfigError(path, `${next} extends this file in turn`);
        // A base that two profiles share is laid once, or it would undo the first profile.
        if (begun.has(real)) continue;
        if (begun.size >= MAX_FILES) throw new ConfigError(path, `expected at most ${MAX_FILES} files`);
        read(next, chain);
      }
      layers.push({ value: settings, locate, file });
    });
  }

  read(top, []);
  return layers;
}

function sectionsOf(config: unknown): JsonObject {
  if (!isObject(config)) {
    const start = 'Start with a line such as "providers:".';
    throw new ConfigError([], "expected sections of keys and values", start);
  }
  // `createGateway` takes this key beside the config's own, and would not see it as unknown.
  if ("hooks" in config) {
    const instead = "Pass them to createGateway.";
    throw new ConfigError(["hooks"], "hooks are functions, which a file cannot hold", instead);
  }
  if ("model_list" in config || "llama_stack" in config) {
    throw new ConfigError([], "this is another program's config", "Convert it with: turnwire config import");
  }
  return config;
}

function basesOf(written: unknown, env: Environment): [path: PropertyKey[], file: string][] {
  const { extends: bases } = expandReferences({ extends: written ?? [] }, env) as JsonObject;
  return [bases].flat().map((base, index) => {
    const path = Array.isArray(bases) ? ["extends", index] : ["extends"];
    if (typeof base === "string" && base.trim()) return [path, base.trim()];
    throw new ConfigError(path, "expected the path of a file, or a list of them");
  });
}

/** Maps merge; lists and scalars replace. Neither input is changed. */
export function merge(under: JsonObject, over: JsonObject, nullIsValue = false): JsonObject {
  const merged = new Map(Object.entries(under));
  for (const [key, value] of Object.entries(over)) {
    const below = merged.get(key);
    // A section whose lines are all commented out says nothing, and must not wipe out the base's auth.
    if (value === null && typeof below === "object" && !nullIsValue) continue;
    const isBody = nullIsValue || key === "extra_body";
    merged.set(key, isObject(below) && isObject(value) ? merge(below, value, isBody) : value);
  }
  return Object.fromEntries(merged);
}

/** Blames the highest of the layers that have the most of a key's path. */
export function locatorOf(layers: readonly Layer[]): Locator {
  return (path) => {
    // The flags are to blame only for what they set.
    const named = (layer: Layer): boolean => layer.locate(path) !== undefined;
    let holders = layers.filter(named).map((layer) => ({ layer, value: layer.value as unknown }));
    for (const key of path) {
      const deeper = holders.flatMap(({ layer, value }) =>
        isObject(value) && Object.hasOwn(value, key) ? { layer, value: value[String(key)] } : [],
      );
      const filled = deeper.filter(({ value }) => value !== null);
      if (deeper.length === 0) break;
      holders = filled.some(({ value }) => typeof value === "object") ? filled : deeper;
    }
    return holders.at(-1)?.layer.locate(path);
  };
}
