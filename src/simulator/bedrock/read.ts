import {
  asCount,
  asObject,
  asObjects,
  asString,
  isObject,
  type JsonObject,
  parseObject,
} from "../../support/json.ts";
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

const FIELDS = `messages system inferenceConfig toolConfig additionalModelRequestFields outputConfig serviceTier
  additionalModelResponseFieldPaths guardrailConfig performanceConfig requestMetadata`;
const MOST_CACHE_POINTS = 4;

export function readConverse(body: JsonObject, provider: Provider): Question {
  checkKnownFields(body, FIELDS);
  const inference = asObject(body.inferenceConfig) ?? {};
  checkKnownFields(inference, "maxTokens temperature topP stopSequences", "inferenceConfig");
  checkThinkingBudget(asObject(asObject(body.additionalModelRequestFields)?.thinking), inference.maxTokens);

  const messages = checkList(body.messages, "messages");
  const toolConfig = asObject(body.toolConfig);
  const entries = toolConfig ? checkList(toolConfig.tools, "toolConfig.tools") : [];
  const blocks = [body.system, entries, ...messages.map(({ content }) => content)].flatMap(asObjects);
  check(blocks.filter((block) => block.cachePoint).length <= MOST_CACHE_POINTS, "Too many cache points.");
  check(toolConfig || !blocks.some((block) => block.toolUse), "toolUse blocks need a 'toolConfig'.");

  const tools = asObjects(entries.map((entry) => entry.toolSpec)).map(
    ({ name, description, inputSchema }) => {
      check(description !== "" && description !== null, "A tool's description must not be empty.");
      return { name: asString(name) ?? "", parameters: asObject(asObject(inputSchema)?.json) };
    },
  );
  const structure = asObject(asObject(asObject(body.outputConfig)?.textFormat)?.structure);
  return {
    context: readContext(messages, provider),
    instructions: textOf({ content: body.system }),
    tools: chosenTools(tools, { none: false, name: asObject(asObject(toolConfig?.toolChoice)?.tool)?.name }),
    schema: parseObject(asString(asObject(structure?.jsonSchema)?.schema) ?? ""),
    maxOutputTokens: asCount(inference.maxTokens),
  };
}

function readContext(messages: JsonObject[], provider: Provider): JsonObject[] {
  const pairs = new ToolPairs();
  const context = messages.flatMap(({ role, content }, index) => {
    check(role === (index % 2 ? "assistant" : "user"), "Roles must alternate, starting with 'user'.");
    const blocks = checkList(content, `messages.${index}.content`);
    const items = blocks.flatMap((block) => readBlock(block, role, pairs, provider));
    if (role === "user") pairs.checkAnswered();
    return items;
  });
  pairs.checkAnswered();
  return context;
}

function readBlock(block: JsonObject, role: unknown, pairs: ToolPairs, provider: Provider): JsonObject[] {
  checkKnownFields(
    block,
    "text image document video toolUse toolResult reasoningContent cachePoint",
    "a block",
  );
  const [call, result] = [asObject(block.toolUse), asObject(block.toolResult)];
  const thought = asObject(asObject(block.reasoningContent)?.reasoningText);
  if (thought) return [thoughtItem(provider, thought.text, thought.signature)];
  if (result) return [pairs.result(result.toolUseId, textOf(result))];
  if (call) {
    check(/^[\w.:-]{1,64}$/.test(String(call.toolUseId)), "A toolUseId is 1 to 64 of a-zA-Z0-9_.:-");
    check(isObject(call.input), "A toolUse input must be an object.");
    return [pairs.call(call.toolUseId, call.name, JSON.stringify(call.input))];
  }
  if (block.text === undefined) return [];
  check(asString(block.text)?.trim(), "Text blocks must not be blank.");
  return [messageItem(role, block.text)];
}
