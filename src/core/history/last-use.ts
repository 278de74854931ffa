import { referencedId } from "../../formats/responses/items.ts";
import type { Item } from "../../formats/responses/types.ts";
import type { ChainNode } from "./node.ts";
import type { ResponseStore } from "./response-store.ts";

/**
 * Starts anew the retention of the stored responses that a turn reads, even if the turn is not stored itself.
 * The turn does not wait for that. If the store is away, the turn's own writes report it.
 */
export function noteLastUse(
  store: ResponseStore,
  { owner, unexpandedInput, stored }: { owner: string; unexpandedInput: readonly Item[]; stored: boolean },
  parent: ChainNode | undefined,
): void {
  let lastStored = parent;
  while (lastStored?.privateTo) lastStored = lastStored.parent;
  if (lastStored) store.noteUse(owner, lastStored.id).catch(() => {});
  // A stored turn holds the items that it refers to itself.
  const itemIds = stored ? [] : unexpandedInput.flatMap((item) => referencedId(item) ?? []);
  if (itemIds.length > 0) store.noteUseOfItems(owner, itemIds).catch(() => {});
}
