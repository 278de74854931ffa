// gRPC's messages as the bodies of the HTTP calls, so that both are checked and rendered by the same code.

import { parseClientJson } from "../../../support/client-json.ts";
import { gatewayError } from "../../../support/errors.ts";
import { asObject, asObjects, type JsonObject, parseObject } from "../../../support/json.ts";
import { invalid } from "../../../support/validate.ts";
import type { Job } from "../job.ts";

export type Asked = Pick<Job, "kind" | "body" | "toolsJson">;

export function chatCall({ chat_template_kwargs_json, ...request }: JsonObject): Asked {
  const { tool_choice: choice } = request;
  const toolsJson = `{"tools":[${asObjects(request.tools).map(toolJson).join()}]}`;
  const body = {
    ...request,
    ...parseObject(toolsJson),
    messages: asObjects(request.messages).map(toMessage),
    tool_choice: /^\s*\{/.test(String(choice)) ? fromJson(choice, "tool_choice") : choice,
    chat_template_kwargs: fromJson(chat_template_kwargs_json, "chat_template_kwargs_json"),
  };
  return { kind: "chat", body, toolsJson };
}

export function completionCall(request: JsonObject): Asked {
  const { text, texts, token_ids, token_id_batches } = asObject(request.prompt) ?? {};
  const idsOf = (sequence: unknown): unknown => asObject(sequence)?.token_ids;
  const batches = token_id_batches && asObjects(asObject(token_id_batches)?.batches).map(idsOf);
  const prompt = text ?? asObject(texts)?.texts ?? idsOf(token_ids) ?? batches;
  return { kind: "completion", body: { ...request, prompt } };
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

/** Its schema stays as it was written, and its keys are in OpenAI's order: a template may show both. */
function toolJson(tool: JsonObject, index: number): string {
  const { name = "", description, parameters_json, strict } = asObject(tool.function) ?? {};
  const hasSchema = fromJson(parameters_json, `tools[${index}].function.parameters_json`) !== undefined;
  const fields = [
    JSON.stringify({ name, description }).slice(1, -1),
    ...(hasSchema ? [`"parameters":${String(parameters_json).trim()}`] : []),
    ...(strict === undefined ? [] : [`"strict":${strict}`]),
  ];
  return `{"type":${JSON.stringify(tool.type || "function")},"function":{${fields.join()}}}`;
}

function fromJson(text: unknown, param: string): JsonObject | undefined {
  try {
    return text ? parseClientJson(Buffer.from(String(text))) : undefined;
  } catch {
    throw invalid(param, "expected a JSON object");
  }
}
