import { z } from "zod";
import { asObject, isObject } from "../../support/json.ts";
import { configSchema } from "./schema.ts";

export type JsonSchema = z.core.JSONSchema.JSONSchema;

const fileSchema = z.strictObject({
  extends: z
    .union([z.string(), z.array(z.string())])
    .optional()
    .describe("Files whose settings lie under this one's, lowest first. Paths are relative to this file."),
  ...configSchema.shape,
});

/** The config file's keys as people write them, with their defaults. */
export function describeConfig(): JsonSchema {
  return inputOf(fileSchema);
}

function inputOf(schema: z.core.$ZodType): JsonSchema {
  const { $schema: _, ...described } = z.toJSONSchema(schema, {
    target: "draft-7",
    io: "input",
    unrepresentable: "any",
    override: ({ zodSchema, jsonSchema }) => restore(zodSchema, jsonSchema),
  });
  return described;
}

/** zod describes only the first step of a pipe, and drops the default of anything that is transformed. */
function restore(schema: z.core.$ZodTypes, json: JsonSchema): void {
  const { def } = schema._zod;
  if (def.type === "default") json.default = def.defaultValue;
  if (def.type !== "pipe") return;
  const becomes = (described: JsonSchema): void => {
    const { description } = json;
    for (const key of Object.keys(json)) delete json[key];
    Object.assign(json, described, description && { description });
  };
  if (def.in._zod.def.type === "transform") {
    const { description: _, ...settings } = json;
    const shorthand = z.safeParse(schema, true).success ? "boolean" : json.type === "array" && "string";
    if (shorthand) becomes({ anyOf: [{ type: shorthand }, settings] });
  } else if (["number", "enum", "boolean"].includes(def.out._zod.def.type)) becomes(inputOf(def.out));
}

/** The forms that a key allows, with unions flattened. */
export function formsOf(schema: JsonSchema): JsonSchema[] {
  const forms = schema.title ? undefined : (schema.anyOf ?? schema.oneOf);
  return forms?.flatMap(formsOf) ?? [schema];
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
