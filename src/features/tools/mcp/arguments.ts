import { asObject, type JsonObject } from "../../../support/json.ts";
import type { McpToolConfig } from "../config.ts";

type Mapping = McpToolConfig["arg_mapping"];

/** A tool's schema as the model sees it: under its names, with defaults optional and `fixed` ones hidden. */
export function shownSchema(schema: JsonObject, mapping: Mapping | undefined, fixed: JsonObject): JsonObject {
  const { renames = {}, defaults = {} } = mapping ?? {};
  const shownNames = new Map(Object.entries(renames).map(([shown, real]) => [real, shown]));
  const shown = (name: string): string => shownNames.get(name) ?? name;
  const isOpen = (name: string): boolean => !Object.hasOwn(fixed, name);
  const properties = Object.entries(asObject(schema.properties) ?? {}).filter(([name]) => isOpen(name));
  const required = Array.isArray(schema.required) ? schema.required.map(String) : undefined;
  const withDefault = (name: string, property: unknown): unknown =>
    Object.hasOwn(defaults, name) ? { ...asObject(property), default: defaults[name] } : property;
  return {
    ...schema,
    properties: Object.fromEntries(
      properties.map(([name, property]) => [shown(name), withDefault(name, property)]),
    ),
    ...(required && {
      required: required.filter((name) => isOpen(name) && !Object.hasOwn(defaults, name)).map(shown),
    }),
  };
}

/** The model's arguments as the server takes them. */
export function sentArguments(args: JsonObject, mapping: Mapping | undefined, fixed: JsonObject): JsonObject {
  const renames = new Map(Object.entries(mapping?.renames ?? {}));
  const renamed = Object.entries(args).map(([name, value]) => [renames.get(name) ?? name, value]);
  return { ...mapping?.defaults, ...Object.fromEntries(renamed), ...fixed };
}
