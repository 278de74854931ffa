import { isObject, type JsonObject } from "../../support/json.ts";
import { UNREADABLE } from "./journal.ts";

/** What the admin API has done to a provider. It lies over the config file's provider of the same name. */
export type Layer =
  | { kind: "whole"; settings: JsonObject }
  /** Keys that replace the file's, or with null remove them. The file's other keys stay in force. */
  | { kind: "keys"; settings: JsonObject }
  | { kind: "deleted" }
  | typeof UNREADABLE;

/** Undefined when there is no such provider. */
export function settingsUnder(
  layer: Exclude<Layer, typeof UNREADABLE> | undefined,
  inFile: JsonObject | undefined,
): JsonObject | undefined {
  if (!layer) return inFile;
  if (layer.kind === "whole") return layer.settings;
  if (layer.kind === "deleted" || !inFile) return undefined;
  return Object.fromEntries(
    Object.entries({ ...inFile, ...layer.settings }).filter(([, value]) => value !== null),
  );
}

/** The layer after a JSON merge patch (RFC 7396) of `current`, the settings now in force. */
export function patched(layer: Layer | undefined, current: JsonObject, patch: JsonObject): Layer {
  const settings = mergePatch(current, patch);
  const earlier = layer === UNREADABLE ? undefined : layer;
  if (earlier?.kind === "whole") return { kind: "whole", settings };
  const changed = Object.fromEntries(Object.keys(patch).map((key) => [key, settings[key] ?? null]));
  return { kind: "keys", settings: { ...(earlier?.kind === "keys" && earlier.settings), ...changed } };
}

export function mergePatch(target: unknown, patch: JsonObject): JsonObject {
  const merged = new Map(Object.entries(isObject(target) ? target : {}));
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) merged.delete(key);
    else merged.set(key, isObject(value) ? mergePatch(merged.get(key), value) : value);
  }
  return Object.fromEntries(merged);
}
