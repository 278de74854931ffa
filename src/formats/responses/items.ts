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
