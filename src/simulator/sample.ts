import { asObject, asObjects, asString, type JsonObject } from "../support/json.ts";

/** Never the user's own words: the tool that gets it may be a shell. */
export const SAMPLE_TEXT = "example";

// A schema may refer to itself.
const MAX_VALUES = 1000;
const MAX_DEPTH = 8;

/** A small, fixed value that fits the common keywords of a JSON Schema. */
export function sampleOf(root: JsonObject): unknown {
  let values = 0;

  function sample(schema: JsonObject, depth: number): unknown {
    if (depth > MAX_DEPTH || ++values > MAX_VALUES) return null;
    if ("const" in schema) return schema.const;
    if (Array.isArray(schema.enum)) return schema.enum[0];
    const other = referenced(schema, root) ?? asObjects(schema.anyOf ?? schema.oneOf ?? schema.allOf)[0];
    if (other) return sample(other, depth + 1);

    switch (asString([schema.type].flat()[0])?.toLowerCase() ?? "object") {
      case "string":
        return SAMPLE_TEXT;
      case "integer":
      case "number":
        return schema.minimum ?? 1;
      case "boolean":
        return false;
      case "array":
        return schema.minItems ? [sample(asObject(schema.items) ?? {}, depth + 1)] : [];
      case "object": {
        const { required } = schema;
        return Object.fromEntries(
          Object.entries(asObject(schema.properties) ?? {})
            .filter(([name]) => !Array.isArray(required) || required.includes(name))
            .map(([name, property]) => [name, sample(asObject(property) ?? {}, depth + 1)]),
        );
      }
      default:
        return null;
    }
  }

  return sample(root, 0);
}

function referenced(schema: JsonObject, root: JsonObject): JsonObject | undefined {
  return asString(schema.$ref)
    ?.split("/")
    .slice(1)
    .reduce<JsonObject | undefined>((parent, key) => asObject(parent?.[key]), root);
}
