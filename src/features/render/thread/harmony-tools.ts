// Function tools as Harmony's TypeScript-like namespace. The model was trained on this exact text, oddities
// and all: `anyOf` and `$ref` are `any`, and an object's description stands twice.
import { asObject, asString, type JsonObject } from "../../../support/json.ts";
import type { Tool } from "../requests.ts";

export function toolNamespace(tools: Tool[]): string {
  const declarations = tools.map(({ function: { name, description, parameters } }) => {
    const lines = description ? description.replace(/\r?\n$/, "").split(/\r?\n/) : [];
    const signature = parameters ? `(_: ${typeOf(parameters, "")})` : "()";
    return `${comments(lines, "")}type ${name} = ${signature} => any;\n\n`;
  });
  return `# Tools\n\n## functions\n\nnamespace functions {\n\n${declarations.join("")}} // namespace functions`;
}

const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);
const stringsOf = (value: unknown): string[] => listOf(value).filter((each) => typeof each === "string");
const schemaOf = (value: unknown): JsonObject => asObject(value) ?? {};

function comments(lines: (string | undefined)[], indent: string): string {
  return lines.map((line) => (line === undefined ? "" : `${indent}// ${line}\n`)).join("");
}

function remark(...notes: (string | undefined)[]): string {
  const given = notes.filter((note) => note !== undefined);
  return given.length > 0 ? ` // ${given.join(" ")}` : "";
}

function defaultNote(schema: JsonObject, quotesMembers = false): string | undefined {
  const { default: value } = schema;
  if (value === undefined) return undefined;
  const isMember = listOf(schema.enum).length > 0;
  if (typeof value !== "string" || (isMember && quotesMembers)) return `default: ${JSON.stringify(value)}`;
  return isMember ? `default: ${value}` : `default: "${value}"`;
}

function typeOf(schema: JsonObject, indent: string): string {
  if (Array.isArray(schema.oneOf)) {
    const note = (variant: JsonObject): string =>
      remark(asString(variant.description), defaultNote(variant, true));
    return variantsOf(schema.oneOf, indent, note);
  }
  const union = stringsOf(schema.type).map((type) => (type === "integer" ? "number" : type));
  if (union.length > 0) return union.join(" | ");
  switch (schema.type) {
    case "object":
      return objectType(schema, indent);
    case "array":
      return schema.items === undefined ? "Array<any>" : `${typeOf(schemaOf(schema.items), indent)}[]`;
    case "string":
      return (
        stringsOf(schema.enum)
          .map((member) => `"${member}"`)
          .join(" | ") || "string"
      );
    case "integer":
    case "number":
      return "number";
    default:
      return schema.type === "boolean" ? "boolean" : "any";
  }
}

function nullableTypeOf(schema: JsonObject, indent: string): string {
  const type = typeOf(schema, indent);
  return schema.nullable === true && !type.includes("null") ? `${type} | null` : type;
}

function variantsOf(
  variants: unknown[],
  indent: string,
  note: (variant: JsonObject, index: number) => string,
): string {
  return variants
    .map(schemaOf)
    .map(
      (variant, index) => `\n${indent} | ${nullableTypeOf(variant, `${indent}   `)}${note(variant, index)}`,
    )
    .join("");
}

function objectType(schema: JsonObject, indent: string): string {
  const required = new Set(listOf(schema.required));
  const properties = Object.entries(schemaOf(schema.properties)).map(([name, property]) =>
    propertyLines(required.has(name) ? name : `${name}?`, schemaOf(property), indent),
  );
  return `${comments([asString(schema.description)], indent)}{\n${properties.join("")}${indent}}`;
}

function propertyLines(label: string, schema: JsonObject, indent: string): string {
  const { title, oneOf } = schema;
  const description = asString(schema.description);
  const heading = typeof title === "string" ? `${indent}// ${title}\n${indent}//\n` : "";
  const examples =
    listOf(schema.examples).length > 0
      ? ["Examples:", ...stringsOf(schema.examples).map((example) => `- "${example}"`)]
      : [];
  if (!Array.isArray(oneOf)) {
    const declaration = `${label}: ${nullableTypeOf(schema, `${indent}    `)},${remark(defaultNote(schema))}`;
    return `${heading}${comments([description, ...examples], indent)}${indent}${declaration}\n`;
  }

  const above = description === schemaOf(oneOf[0]).description ? undefined : description;
  const variants = variantsOf(oneOf, indent, (variant, index) => {
    const isSaid = variant.description === description || (index === 0 && above !== undefined);
    return remark(isSaid ? undefined : asString(variant.description), defaultNote(variant));
  });
  const notes = comments([...examples, above, defaultNote(schema)], indent);
  return `${heading}${notes}${indent}${label}:${variants}\n${indent},\n`;
}
