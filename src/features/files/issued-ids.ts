import { isGatewayItem } from "../../formats/responses/gateway-items.ts";
import { asObject, asObjects, asText, isObject, type JsonObject } from "../../support/json.ts";
import { HOSTED_CONTENT } from "./named-ids.ts";

/**
 * The ids of what a provider made during a call: containers, the files in them, audio and hosted tools' items.
 * `output` is Responses items, or a Chat or Messages reply or its events. Only places that the provider fills
 * in are read. A model can be talked into writing any id in a call's arguments or a text.
 */
export function issuedIds(output: readonly JsonObject[], request: JsonObject): string[] {
  // A message's id is of use only to a client that keeps a thread or asks why its cache missed.
  const namesMessages = request.thread != null || request.diagnostics != null;
  const found = output.flatMap((part) => [
    ...inItem(part),
    ...inMessage(asObject(part.message) ?? part, namesMessages),
    ...asObjects(part.choices).map(({ message, delta }) => asObject(asObject(message ?? delta)?.audio)?.id),
  ]);
  return [...new Set(found.map(asText))].filter(Boolean);
}

function inItem(item: JsonObject): unknown[] {
  if (isGatewayItem(item)) return [];
  const citations = asObjects(item.content)
    .flatMap(({ annotations }) => asObjects(annotations))
    .filter(({ type }) => type === "container_file_citation");
  return [
    HOSTED_CONTENT.has(item.type) && item.id,
    item.type === "code_interpreter_call" && item.container_id,
    item.type === "shell_call" && asObject(item.environment)?.container_id,
    ...citations.map(({ file_id }) => file_id),
  ];
}

/** A whole Messages reply, or one of its events. */
function inMessage(message: JsonObject, namesMessages: boolean): unknown[] {
  const files = asObjects(message.content_block ? [message.content_block] : message.content)
    .filter(({ type }) => asText(type).endsWith("code_execution_tool_result"))
    .flatMap(({ content }) => (isObject(content) ? asObjects(content.content) : []));
  return [
    namesMessages && message.type === "message" && message.id,
    asObject(message.container ?? asObject(message.delta)?.container)?.id,
    ...files.map(({ file_id }) => file_id),
  ];
}
