import { asObject, isObject } from "../../support/json.ts";
import { formsOf, type JsonSchema } from "./json-schema.ts";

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
