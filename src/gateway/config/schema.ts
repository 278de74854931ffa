import { z } from "zod";
import { parseWith } from "../../config/parse.ts";
import { coreSections } from "../../core/config.ts";
import { asObject, isObject } from "../../support/json.ts";
import { featureSections } from "../features.ts";
import { formsOf, type JsonSchema } from "./json-schema.ts";

export const configSchema = z.strictObject({ ...coreSections, ...featureSections });

/** The config as people write it. */
export type ConfigInput = z.input<typeof configSchema>;
/** The core's config, and that of every feature. */
export type GatewayConfig = z.output<typeof configSchema>;

/** Checks a config and fills in its defaults, or throws a `ConfigError` that lists every problem. */
export function parseConfig(input: unknown): GatewayConfig {
  return parseWith(configSchema, input);
}

/** A written config over the built-in defaults, in the units that people write. */
export function withDefaults(written: unknown, schema: JsonSchema): unknown {
  const value = written ?? schema.default ?? written;
  const forms = formsOf(schema);
  if (Array.isArray(value)) {
    const items = forms.find((form) => form.type === "array")?.items;
    return isObject(items) ? value.map((item) => withDefaults(item, items)) : value;
  }
  if (!isObject(value)) return value;
  const form = forms.find(({ type, properties }) => {
    const kind = asObject(properties?.type)?.const;
    return type === "object" && (kind === undefined || kind === value.type);
  });
  const entries = Object.keys({ ...value, ...form?.properties }).map((key) => {
    const inner = form?.properties?.[key] ?? form?.additionalProperties;
    return [key, isObject(inner) ? withDefaults(value[key], inner) : value[key]];
  });
  return Object.fromEntries(entries.filter(([, filled]) => filled !== undefined));
}
