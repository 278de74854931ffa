import type { JsonObject } from "../../support/json.ts";
import type { Prompt } from "./prompt.ts";

interface JsonOutput {
  schema?: { name: string; schema: JsonObject };
  /** Lines for the system prompt. */
  instructions: string[];
}

/** For APIs that enforce a schema, but have no mode for JSON of any shape. */
export function takeJsonOutput({ settings, warnings }: Prompt): JsonOutput {
  const format = settings.take("text.format");
  if (format?.type === "json_schema") {
    const { name, description, schema } = format;
    return { schema: { name, schema: description ? { description, ...schema } : schema }, instructions: [] };
  }
  if (!format) return { instructions: [] };
  warnings.changed("text.format", "JSON with no schema is asked of the model, but not enforced.");
  return { instructions: ["Answer with one JSON object and nothing else: no prose and no code fence."] };
}
