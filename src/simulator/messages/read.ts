import { asCount, asObject, asObjects, asString, isObject, type JsonObject } from "../../support/json.ts";
import type { Provider } from "../provider.ts";
import { type Question, textOf } from "../question.ts";
import {
  check,
  checkKnownFields,
  checkList,
  checkThinkingBudget,
  chosenTools,
  messageItem,
  ToolPairs,
  thoughtItem,
} from "../rules.ts";

const FIELDS = `model messages max_tokens system stream tools tool_choice thinking output_config metadata
  stop_sequences temperature top_p top_k service_tier speed cache_control container context_management
  inference_geo mcp_servers`;
const MOST_CACHE_MARKS = 4;

export function readMessages(body: JsonObject, provider: Provider): Question {
  checkKnownFields(body, FIELDS);
  const thinking = asObject(body.thinking);
  const choice = asObject(body.tool_choice);
  checkThinkingBudget(thinking, body.max_tokens ?? Number.POSITIVE_INFINITY);
  if (thinking && thinking.type !== "disabled") {
    check(choice?.type !== "any" && choice?.type !== "tool", "Thinking cannot be on when a tool is forced.");
    check((body.temperature ?? 1) === 1, "'temperature' may only be 1 when thinking is on.");
  }
  check(Number(body.temperature ?? 1) <= 1, "'temperature' must be from 0 to 1.");

  const messages = checkList(body.messages, "messages");
  const blocks = [body.system, body.tools, ...messages.map(({ content }) => content)].flatMap(asObjects);
  const marks = [body, ...blocks].filter((block) => block.cache_control).length;
  check(marks <= MOST_CACHE_MARKS, `At most 4 blocks may have 'cache_control'. Found ${marks}.`);

  const tools = asObjects(body.tools)
    .filter((tool) => (tool.type ?? "custom") === "custom")
    .map(({ name, input_schema }) => {
      const parameters = asObject(input_schema);
      check(parameters?.type === "object", "A tool's 'input_schema' must be of type 'object'.");
      return { name: asString(name) ?? "", parameters };
    });
  return {
    context: readContext(messages, provider),
    instructions: textOf({ content: body.system }),
    tools: chosenTools(tools, { none: choice?.type === "none", name: choice?.name }),
    schema: asObject(asObject(asObject(body.output_config)?.format)?.schema),
    maxOutputTokens: asCount(body.max_tokens),
  };
}

function readContext(messages: JsonObject[], provider: Provider): JsonObject[] {
  const pairs = new ToolPairs();
  const context = messages.flatMap(({ role, content }, index) => {
    const roles = index === 0 ? ["user", "assistant"] : ["user", "assistant", "system"];
    check(roles.includes(String(role)), `messages.${index}: unexpected role '${role}'.`);
    if (role !== messages[index - 1]?.role && role === "assistant") pairs.checkAnswered();
    const blocks = typeof content === "string" ? [{ type: "text", text: content }] : content;
    return checkList(blocks, `messages.${index}.content`).flatMap((block) => {
      if (role !== "assistant" && block.type !== "tool_result") pairs.checkAnswered();
      return readBlock(block, role, pairs, provider);
    });
  });
  pairs.checkAnswered();
  return context;
}

function readBlock(block: JsonObject, role: unknown, pairs: ToolPairs, provider: Provider): JsonObject[] {
  switch (block.type) {
    case "text":
      check(asString(block.text)?.trim(), "Text blocks must not be blank.");
      return [messageItem(role, block.text)];
    case "thinking":
      return [thoughtItem(provider, block.thinking, block.signature)];
    case "redacted_thinking":
      check(provider.issued(String(block.data)), "Invalid data in a redacted_thinking block.");
      return [];
    case "tool_use":
      check(/^[\w-]+$/.test(String(block.id)), "A tool_use id must match ^[a-zA-Z0-9_-]+$.");
      check(isObject(block.input), "A tool_use input must be an object.");
      return [pairs.call(block.id, block.name, JSON.stringify(block.input))];
    case "tool_result":
      return [pairs.result(block.tool_use_id, textOf(block))];
    default:
      check(
        /^(image|document|search_result|server_tool_use|\w+_tool_result)$/.test(String(block.type)),
        `Unknown content block type '${block.type}'.`,
      );
      return [];
  }
}
