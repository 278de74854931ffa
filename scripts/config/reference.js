import { formsOf } from "../../dist/src/gateway/config/json-schema.js";

const INTRODUCTION = `# Config reference

Every key of the config file. [Configuration](configuration.md) says how to write and layer it. \`NAME\` is a name
of your own, and \`[]\` an item of a list. A provider's \`type\` gives [more defaults](providers.md).

\`npm run generate\` makes this page from the schemas that \`src/gateway/config/schema.ts\` joins: edit those, not this.
`;
const WORDS = { string: "text", integer: "whole number", boolean: "`true` or `false`", null: "`null`" };

export function referencePage({ properties }) {
  const sections = Object.entries(properties).map(([name, schema]) => {
    // The forms of a union share some keys.
    const rows = [...new Set(rowsOf(name, schema, false))];
    return [
      `## ${name}`,
      "",
      "| Key | Value | Default | Meaning |",
      "| --- | --- | --- | --- |",
      ...rows,
      "",
    ];
  });
  return [INTRODUCTION, ...sections.flat()].join("\n");
}

function rowsOf(path, schema, required, condition = "") {
  const fallback = required ? "required" : defaultOf(schema.default);
  const meaning = `${condition} ${schema.description ?? ""}`.trim();
  const cells = [`\`${path}\``, kindOf(schema), fallback, meaning].map((cell) => cell.replaceAll("|", "\\|"));
  return [`| ${cells.join(" | ")} |`, ...rowsUnder(path, schema)];
}

function rowsUnder(path, schema) {
  const forms = formsOf(schema);
  return forms.flatMap(({ items, properties, additionalProperties, required = [] }) => {
    if (items) return rowsUnder(`${path}[]`, items);
    if (!properties) return additionalProperties ? rowsUnder(`${path}.NAME`, additionalProperties) : [];
    const kind = properties.type?.const;
    return Object.entries(properties).flatMap(([key, inner]) => {
      const same = (form) => JSON.stringify(form.properties?.[key]) === JSON.stringify(inner);
      const condition = kind && key !== "type" && !forms.every(same) ? `For \`${kind}\`.` : "";
      return rowsOf(`${path}.${key}`, inner, required.includes(key), condition);
    });
  });
}

function kindOf(schema) {
  const words = formsOf(schema).flatMap((form) => formText(form).split(" or "));
  const text = [...new Set(words)].filter((word) => word !== "``").join(" or ");
  // Any scalar, which is taken as text.
  return text.replace("text or number or `true` or `false`", "text");
}

function formText(form) {
  const choices = form.enum ?? (form.const === undefined ? undefined : [form.const]);
  if (choices) return choices.map((choice) => `\`${choice}\``).join(", ");
  if (form.title) return form.title;
  if (form.format === "uri") return "URL";
  if (form.type === "array") return `list of ${innerKind(form.items)}`;
  if (form.type === "object")
    return form.properties ? "keys" : `map of ${innerKind(form.additionalProperties)}`;
  const words = [form.type ?? "anything"].flat().map((type) => WORDS[type] ?? type);
  return words.join(" or ") + rangeOf(form);
}

function innerKind(schema) {
  return kindOf(schema).replaceAll(" or ", " / ");
}

function rangeOf({ minimum, exclusiveMinimum, maximum }) {
  const low = exclusiveMinimum === undefined ? ` from ${minimum}` : ` above ${exclusiveMinimum}`;
  const hasLow = (exclusiveMinimum ?? minimum) > Number.MIN_SAFE_INTEGER;
  return (hasLow ? low : "") + (maximum < Number.MAX_SAFE_INTEGER ? ` to ${maximum}` : "");
}

function defaultOf(value) {
  const text = typeof value === "string" ? value : JSON.stringify(value);
  return [undefined, "", "{}", "[]"].includes(text) ? "" : `\`${text}\``;
}
