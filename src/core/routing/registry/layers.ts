import { isObject, type JsonObject } from "../../../support/json.ts";
import { UNREADABLE } from "./journal.ts";

/** What the admin API has done to a provider. It lies over the config file's provider of the same name. */
export type Layer =
  { kind: "whole"; settings: JsonObject } | KeysLayer | { kind: "deleted" } | typeof UNREADABLE;

/** Two merge patches of the file's settings, whose other keys stay in force at any depth. */
export interface KeysLayer {
  kind: "keys";
  /** Removes all that has been replaced or removed. A layer of 0.1.0 has none, and clears each key of `settings`. */
  cleared?: JsonObject;
  settings: JsonObject;
  /** Where the provider was when the secrets in `settings` were given. */
  origins?: readonly string[];
}

/** Undefined when there is no such provider. */
export function settingsUnder(
  layer: Exclude<Layer, typeof UNREADABLE> | undefined,
  inFile: JsonObject | undefined,
): JsonObject | undefined {
  if (!layer) return inFile;
  if (layer.kind === "whole") return layer.settings;
  if (layer.kind === "deleted" || !inFile) return undefined;
  return mergePatch(mergePatch(inFile, clearedBy(layer)), layer.settings);
}

/** The layer after a JSON merge patch (RFC 7396). */
export function patched(
  layer: Layer | undefined,
  patch: JsonObject,
): Extract<Layer, { settings: JsonObject }> {
  const earlier = layer === UNREADABLE || layer?.kind === "deleted" ? undefined : layer;
  const settings = mergePatch(earlier?.settings, patch);
  if (earlier?.kind === "whole") return { kind: "whole", settings };
  return { kind: "keys", cleared: clearing(earlier && clearedBy(earlier), patch), settings };
}

function clearedBy({ cleared, settings }: { cleared?: JsonObject; settings: JsonObject }): JsonObject {
  return cleared ?? Object.fromEntries(Object.keys(settings).map((key) => [key, null]));
}

/** Adds to `cleared` a null for each value that the patch replaces or removes. */
function clearing(cleared: unknown, patch: JsonObject): JsonObject {
  const all = new Map(Object.entries(isObject(cleared) ? cleared : {}));
  for (const [key, value] of Object.entries(patch)) {
    all.set(key, isObject(value) && all.get(key) !== null ? clearing(all.get(key), value) : null);
  }
  return Object.fromEntries(all);
}

export function mergePatch(target: unknown, patch: JsonObject): JsonObject {
  const merged = new Map(Object.entries(isObject(target) ? target : {}));
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) merged.delete(key);
    else merged.set(key, isObject(value) ? mergePatch(merged.get(key), value) : value);
  }
  return Object.fromEntries(merged);
}
