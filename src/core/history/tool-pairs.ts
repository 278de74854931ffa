import { isClientToolCall } from "../../formats/responses/items.ts";
import type { Item } from "../../formats/responses/types.ts";
import { asText } from "../../support/json.ts";

/**
 * Leaves out each call that has no output, and each output that has no call, among all but the last
 * `fresh` items. Turns that overlap, a client that left and a deleted item can all leave those in a
 * conversation, and a provider would refuse every later turn for them.
 */
export function withWholePairs(items: readonly Item[], fresh: number): Item[] {
  const open = new Map<unknown, Item>();
  const paired = new Set<Item>();
  for (const item of items) {
    const call = open.get(item.call_id);
    if (isClientToolCall(item)) open.set(item.call_id, item);
    else if (call) {
      open.delete(item.call_id);
      paired.add(call).add(item);
    }
  }

  const stored = items.length - fresh;
  const kept: Item[] = [];
  for (const [index, item] of [...items.entries()].reverse()) {
    const isLoose = item.type === "reasoning" ? !isModelMade(kept.at(-1)) : item.call_id && !paired.has(item);
    if (index >= stored || !isLoose) kept.push(item);
  }
  return kept.reverse();
}

/** Reasoning is refused without the item that it led to. */
function isModelMade(item: Item | undefined): boolean {
  return item?.role === "assistant" || /^(reasoning|mcp_approval_request)$|_call$/.test(asText(item?.type));
}
