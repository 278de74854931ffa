// gRPC's messages as the bodies of the HTTP calls, so that both are checked and rendered by the same code.
import { parseClientJson } from "../../support/client-json.ts";
import { gatewayError } from "../../support/errors.ts";
import { asObject, asObjects, type JsonObject } from "../../support/json.ts";

export function chatBody({ chat_template_kwargs_json, ...request }: JsonObject): JsonObject {
  const { tool_choice: choice } = request;
  return {
    ...request,
    messages: asObjects(request.messages).map(toMessage),
    tools: asObjects(request.tools).map(toTool),
    tool_choice: /^\s*\{/.test(String(choice)) ? fromJson(choice, "tool_choice") : choice,
    chat_template_kwargs: fromJson(chat_template_kwargs_json, "chat_template_kwargs_json"),
  };
}

export function completionBody(request: JsonObject): JsonObject {
  const { text, texts, token_ids, token_id_batches } = asObject(request.prompt) ?? {};
  const idsOf = (sequence: unknown): unknown => asObject(sequence)?.token_ids;
  const batches = token_id_batches && asObjects(asObject(token_id_batches)?.batches).map(idsOf);
  return { ...request, prompt: text ?? asObject(texts)?.texts ?? idsOf(token_ids) ?? batches };
}

function toMessage({ content_parts, tool_calls, ...message }: JsonObject, index: number): JsonObject {
  const parts = asObjects(content_parts).map(({ type, ...payload }) => ({
    type: type || Object.keys(payload)[0],
    ...payload,
  }));
  if (parts.length > 0 && message.content) {
    const param = `messages[${index}]`;
    throw gatewayError("invalid_request", `'${param}' has both 'content' and 'content_parts'.`, { param });
  }
  return {
    ...message,
    content: parts.length > 0 ? parts : message.content,
    tool_calls: asObjects(tool_calls).map((call) => ({ ...call, type: call.type || "function" })),
  };
}

/** The keys are in OpenAI's order, which a template that writes a tool as JSON shows to the model. */
function toTool(tool: JsonObject, index: number): JsonObject {
  const { name, description, parameters_json, strict } = asObject(tool.function) ?? {};
  const parameters = fromJson(parameters_json, `tools[${index}].function.parameters_json`);
  const given = Object.entries({ name, description, parameters, strict }).filter(
    ([, value]) => value != null,
  );
  return { type: tool.type || "function", function: Object.fromEntries(given) };
}

function fromJson(text: unknown, param: string): JsonObject | undefined {
  try {
    return text ? parseClientJson(Buffer.from(String(text))) : undefined;
  } catch {
    throw gatewayError("invalid_request", `Invalid '${param}': expected a JSON object.`, { param });
  }
}
