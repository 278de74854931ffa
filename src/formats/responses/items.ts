import type { ResponsesRequest } from "../../../protocol/request.ts";
import type { Item } from "./types.ts";

export function inputItems(input: ResponsesRequest["input"]): Item[] {
  return typeof input === "string" ? [{ type: "message", role: "user", content: input }] : (input ?? []);
}

/** The id that an `item_reference` names. Its `type` is optional. */
export function referencedId(item: Item): string | undefined {
  const isReference = item.type === "item_reference" || (!item.type && !item.role);
  return isReference && typeof item.id === "string" ? item.id : undefined;
}

/** Whether the client owes an output for this item. */
export function isClientToolCall(item: Item): boolean {
  return typeof item.call_id === "string" && typeof item.type === "string" && item.type.endsWith("_call");
}

/** An input item as lists show it: with a type, an id made from `serial` if it has none, and content parts. */
export function asListedItem(item: Item, serial: string): Item {
  if (!item.role || (item.type ?? "message") !== "message") return { id: `item_${serial}`, ...item };
  const part = item.role === "assistant" ? { type: "output_text", annotations: [] } : { type: "input_text" };
  const content = typeof item.content === "string" ? [{ ...part, text: item.content }] : item.content;
  return { id: `msg_${serial}`, status: "completed", ...item, type: "message", content };
}
