import type { Item } from "../../formats/responses/types.ts";
import type { JsonObject } from "../../support/json.ts";
import type { Part } from "../parts.ts";

/** How one kind of output streams. The kinds differ only in their names. */
export interface ItemShape {
  idPrefix: string;
  /** The item, which is empty while `text` is undefined. */
  item(text?: string): Item;
  /** The stem of its `.delta` and `.done` events, and the field in which `.done` repeats the whole. */
  stream: string;
  wholeField: string;
  streamFields?: JsonObject;
  /** Where the text sits in a part of the item, with `.added` and `.done` events of its own. */
  inner?: { events: string; index: JsonObject; part(text: string): JsonObject };
}

export function shapeOf(part: Part): ItemShape {
  if (part.kind !== "tool") return part.kind === "text" ? MESSAGE : REASONING;
  const { name, namespace, custom } = part.tool;
  const [type, idPrefix, field] = custom
    ? ["custom_tool_call", "ctc", "input"]
    : ["function_call", "fc", "arguments"];
  return {
    idPrefix,
    item: (text = "") => ({
      type,
      call_id: part.callId,
      name,
      ...(namespace && { namespace }),
      [field]: text,
    }),
    stream: `response.${type}_${field}`,
    wholeField: field,
  };
}

const outputText = (text: string): JsonObject => ({
  type: "output_text",
  text,
  annotations: [],
  logprobs: [],
});
const summaryText = (text: string): JsonObject => ({ type: "summary_text", text });

const MESSAGE: ItemShape = {
  idPrefix: "msg",
  item: (text) => ({
    type: "message",
    role: "assistant",
    content: text === undefined ? [] : [outputText(text)],
  }),
  stream: "response.output_text",
  wholeField: "text",
  streamFields: { logprobs: [] },
  inner: { events: "response.content_part", index: { content_index: 0 }, part: outputText },
};

const REASONING: ItemShape = {
  idPrefix: "rs",
  item: (text) => ({ type: "reasoning", summary: text === undefined ? [] : [summaryText(text)] }),
  stream: "response.reasoning_summary_text",
  wholeField: "text",
  inner: { events: "response.reasoning_summary_part", index: { summary_index: 0 }, part: summaryText },
};
