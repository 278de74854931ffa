// An editor sees one file, before its references are read and its layers merged. So beside each key's own
// forms it must take `${NAME}`, a section with nothing under it, and a part of a section.
import { formsOf } from "../../dist/src/gateway/config/json-schema.js";

const REFERENCE = { $ref: "#/definitions/reference" };

export function editorSchema(schema) {
  const { properties } = lenient(schema, false);
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "Turnwire's config file",
    type: ["object", "null"],
    properties: { $schema: { type: "string" }, ...properties },
    additionalProperties: false,
    definitions: { reference: { type: "string", pattern: "\\$\\{.+\\}" } },
  };
}

function lenient(schema, inList) {
  const { description, default: fallback, ...rest } = schema;
  const forms = formsOf(rest).map((form) => lenientForm(form, inList));
  if (forms.some(isNarrowScalar)) forms.push(REFERENCE);
  return { description, default: fallback, ...(forms.length === 1 ? forms[0] : { anyOf: forms }) };
}

function lenientForm(form, inList) {
  if (form.type === "array") return { ...form, type: ["array", "null"], items: lenient(form.items, true) };
  if (form.type !== "object") return form;
  const { properties, additionalProperties: others, required } = form;
  const keys = Object.entries(properties ?? {}).map(([key, inner]) => [key, lenient(inner, inList)]);
  return {
    ...form,
    type: ["object", "null"],
    properties: properties && Object.fromEntries(keys),
    additionalProperties: others && lenient(others, inList),
    // Lists are never merged, so only their items are whole.
    required: inList ? required : undefined,
  };
}

function isNarrowScalar(form) {
  if (form.type !== "string") return ["number", "integer", "boolean"].includes(form.type);
  return ["enum", "const", "pattern", "format", "allOf"].some((key) => key in form) || form.minLength > 1;
}
