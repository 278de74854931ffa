import { asCount, asObject, asObjects, asString, type JsonObject } from "../../support/json.ts";
import { type Question, textOf } from "../question.ts";
import { chosenTools, demandList, messageItem, requirements, ToolPairs } from "../rules.ts";
import type { SimulatorOptions } from "../types.ts";

/** Compatible servers take settings of their own, so only the Responses API's are known to be wrong. */
const RESPONSES_FIELDS = ["input", "instructions", "max_output_tokens", "text", "include", "generate"];
const PART_TYPES = ["text", "image_url", "input_audio", "file", "refusal"];

export function readChat(body: JsonObject, { chat = {} }: SimulatorOptions): Question {
  for (const field of RESPONSES_FIELDS)
    requirements(!(field in body), `Unknown parameter: '${field}'.`, field);
  requirements(body.stream || !body.stream_options, "'stream_options' needs 'stream'.", "stream_options");
  requirements(body.tools || !body.tool_choice, "'tool_choice' needs 'tools'.", "tool_choice");

  const pairs = new ToolPairs();
  const context = demandList(body.messages, "messages").flatMap((message) =>
    readMessage(message, pairs, chat),
  );
  pairs.demandAnswered();
  const tools = (body.tools ? demandList(body.tools, "tools") : []).map((tool) => {
    const declared = asObject(tool.function);
    requirements(tool.type === "function" && declared, "Each tool must be a 'function'.", "tools");
    return { name: asString(declared.name) ?? "", parameters: asObject(declared.parameters) };
  });
  const name = asObject(asObject(body.tool_choice)?.function)?.name;
  return {
    context,
    tools: chosenTools(tools, { none: body.tool_choice === "none", name }),
    schema: asObject(asObject(asObject(body.response_format)?.json_schema)?.schema),
    maxOutputTokens: asCount(body.max_completion_tokens ?? body.max_tokens),
  };
}

function readMessage(
  message: JsonObject,
  pairs: ToolPairs,
  habits: NonNullable<SimulatorOptions["chat"]>,
): JsonObject[] {
  const { role, content } = message;
  for (const { type } of asObjects(content)) {
    requirements(PART_TYPES.includes(String(type)), `Unknown content part type '${type}'.`, "messages");
  }
  if (role === "tool") return [pairs.result(message.tool_call_id, textOf(message))];
  pairs.demandAnswered();
  const roles = ["system", "user", "assistant", ...(habits.developerRole === false ? [] : ["developer"])];
  requirements(roles.includes(String(role)), `Unknown role '${role}'.`, "messages");

  const calls = asObjects(message.tool_calls).map(({ id, function: called }) => {
    const { name, arguments: input } = asObject(called) ?? {};
    requirements(typeof input === "string", "A tool call's 'arguments' must be a string.", "messages");
    return pairs.call(id, name, input);
  });
  requirements(
    content != null || calls.length > 0 || message.refusal,
    "A message needs content.",
    "messages",
  );
  const thought = asString(message.reasoning_content);
  requirements(
    !habits.needsReasoning || calls.length === 0 || thought !== undefined,
    "An assistant message with tool calls must bring its 'reasoning_content' back.",
    "messages",
  );
  return [
    ...(thought
      ? [{ type: "reasoning", summary: [], content: [{ type: "reasoning_text", text: thought }] }]
      : []),
    ...(content ? [messageItem(role, content)] : []),
    ...calls,
  ];
}
