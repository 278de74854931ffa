import { gatewayError } from "../../../support/errors.ts";
import { asObjects, asText, type JsonObject } from "../../../support/json.ts";
import { invalid, validate } from "../../../support/validate.ts";
import { type ChatRequest, chatRenderSchema, type Message, type Tool } from "../requests.ts";
import type { Literals } from "./literals.ts";
import { unsupported } from "./refusals.ts";

/** A request gives these in fields of their own, where they are checked. */
const RESERVED_KWARGS = [
  "messages",
  "tools",
  "chat_template",
  "add_generation_prompt",
  "continue_final_message",
];

/** A checked chat request, with its defaults. */
export interface ChatPrompt {
  messages: Message[];
  tools: Tool[];
  toolsJson: string | undefined;
  /** `generate` opens the assistant's turn, `continue` leaves the last message open, `close` does neither. */
  ending: "generate" | "continue" | "close";
  /** The template's other variables. */
  kwargs: JsonObject;
  ownTemplate: string | undefined;
  addSpecialTokens: boolean;
}

export function readConversation(
  body: JsonObject,
  toolsJson: string | undefined,
  defaults: JsonObject = {},
): ChatPrompt {
  validate(chatRenderSchema, body);
  // The parsed copy is dropped: it has the keys of tools in another order, and a template writes them out.
  const request = body as ChatRequest;
  const { messages, tools, tool_choice, documents, reasoning_effort, chat_template_kwargs: given } = request;
  messages.forEach(requireWhole);
  if (asObjects(request.functions).length > 0) throw unsupported("functions", "give them as 'tools'");
  const reserved = RESERVED_KWARGS.find((name) => given && Object.hasOwn(given, name));
  if (reserved) throw invalid(`chat_template_kwargs.${reserved}`, "give it as a field of the request");

  const fields = Object.entries({ tool_choice, documents, reasoning_effort }).filter(([, value]) => value);
  return {
    messages,
    tools: tools ?? [],
    toolsJson,
    ending: endingOf(request),
    kwargs: { ...defaults, ...Object.fromEntries(fields), ...given },
    ownTemplate: request.chat_template ?? undefined,
    addSpecialTokens: request.add_special_tokens ?? false,
  };
}

export function toolsAsWritten({ tools, toolsJson }: ChatPrompt, literals: Literals): Tool[] {
  return toolsJson === undefined ? tools : (literals.parse(toolsJson).tools as Tool[]);
}

export function reasoningOf({ reasoning, reasoning_content }: Message): string | undefined {
  return reasoning_content ?? reasoning ?? undefined;
}

/** The text of a `text` or a `refusal` part. */
export function textOf(part: JsonObject): string | undefined {
  return part.type === "text" || part.type === "refusal" ? asText(part[part.type]) : undefined;
}

function requireWhole({ role, content, tool_call_id, function_call }: Message, index: number): void {
  const missing = (field: string): Error => {
    const param = `messages[${index}].${field}`;
    return gatewayError("missing_required_parameter", `Missing required parameter: '${param}'.`, { param });
  };
  if (function_call) throw unsupported(`messages[${index}].function_call`, "give it in 'tool_calls'");
  if (role === "tool" && !tool_call_id) throw missing("tool_call_id");
  if (role !== "assistant" && content == null) throw missing("content");
  if (!Array.isArray(content)) return;
  content.forEach((part, at) => {
    const isText = part.type === "text" || part.type === "refusal";
    if (isText && part[part.type] === undefined) throw missing(`content[${at}].${part.type}`);
  });
}

function endingOf(request: ChatRequest): ChatPrompt["ending"] {
  if (!request.continue_final_message) return request.add_generation_prompt === false ? "close" : "generate";
  if (request.add_generation_prompt) {
    throw invalid("continue_final_message", "it cannot be combined with 'add_generation_prompt'");
  }
  const last = request.messages.at(-1);
  if (last?.content == null || last.tool_calls?.length) {
    throw invalid("continue_final_message", "the last message must end in text");
  }
  return "continue";
}
