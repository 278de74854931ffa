import type { JsonObject } from "../../../support/json.ts";
import type { Prompt } from "../../bridge/prompt.ts";
import type { FlatTool, ToolChoice } from "../../bridge/tools.ts";
import { claudeVersion } from "./claude.ts";

const MOST_STRICT_TOOLS = 20;
const MOST_UNIONS = 16;
const BEYOND_STRICT =
  /"(minimum|maximum|exclusiveM\w+|multipleOf|m(in|ax)(Length|Items|Properties)|uniqueItems|oneOf|\$ref)":/;

export function toolFields(prompt: Prompt): JsonObject {
  const { tools, settings } = prompt;
  const serial = settings.take("parallel_tool_calls") === false;
  if (tools.offered.length === 0) return {};
  const enforced = enforcesSchemas(prompt);
  return {
    tools: tools.offered.map(({ wireName, description, parameters, strict }) => ({
      name: wireName,
      description,
      input_schema: parameters,
      strict: (strict && enforced) || undefined,
    })),
    tool_choice: tools.choice || serial ? toToolChoice(tools.choice ?? "auto", serial) : undefined,
  };
}

/** Agent frameworks mark every tool strict, and Claude refuses a request whose schemas it cannot compile. */
export function enforcesSchemas({ model, tools, warnings }: Prompt): boolean {
  const strict = tools.offered.filter((tool) => tool.strict);
  if (strict.length === 0) return false;
  if ((claudeVersion(model) ?? 0) >= 4.5 && compiles(strict)) return true;
  warnings.ignored("tools.strict", "This model is shown these schemas, but cannot enforce them.");
  return false;
}

function compiles(tools: FlatTool[]): boolean {
  const schemas = JSON.stringify(tools.map((tool) => tool.parameters));
  const unions = schemas.match(/"anyOf":|"type":\[/g)?.length ?? 0;
  return tools.length <= MOST_STRICT_TOOLS && unions <= MOST_UNIONS && !BEYOND_STRICT.test(schemas);
}

function toToolChoice(choice: ToolChoice, serial: boolean): JsonObject {
  if (choice === "none") return { type: "none" };
  const parallel = { disable_parallel_tool_use: serial || undefined };
  if (typeof choice === "object") return { type: "tool", name: choice.wireName, ...parallel };
  return { type: choice === "required" ? "any" : "auto", ...parallel };
}
