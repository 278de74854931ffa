import { asListedItem } from "../../formats/responses/items.ts";
import type { Item } from "../../formats/responses/types.ts";
import { type ApiError, gatewayError } from "../../support/errors.ts";
import { newId } from "../../support/ids.ts";
import type { Caller } from "../auth/caller.ts";
import { type ConversationAccess, isWithinReach, mayTouchOthers } from "../auth/others.ts";
import { MAX_ITEMS } from "./item-pool.ts";
import { type PastTurn, WITHHELD } from "./recall.ts";
import type { Conversation, ConversationStore, Entry, Extent, TurnFacts } from "./stores.ts";

const LISTABLE_ID = /^[!-~]{1,512}$/;

/** Stored lists of items that turns read and add to. Another owner's gives the same 404 as an unknown one. */
export class Conversations {
  readonly store: ConversationStore;
  readonly #maxSize: number;

  constructor(store: ConversationStore, maxSize: number) {
    this.store = store;
    this.#maxSize = maxSize;
  }

  /** Whose conversations the id is looked up among: the caller's own, unless a grant reaches its owner. */
  async ownerFor(
    caller: Caller,
    id: string,
    ...accesses: [ConversationAccess, ...ConversationAccess[]]
  ): Promise<string> {
    if (!mayTouchOthers(caller, accesses) || !LISTABLE_ID.test(id)) return caller.owner;
    const owner = await this.store.ownerOf(id);
    return owner !== undefined && isWithinReach(caller, owner) ? owner : caller.owner;
  }

  async require(owner: string, id: string): Promise<Conversation> {
    const conversation = LISTABLE_ID.test(id) ? await this.store.find(owner, id) : undefined;
    if (!conversation) throw conversationNotFound();
    return conversation;
  }

  requireRoom(extent: Extent, items: readonly Item[]): void {
    if (extent.items + items.length > MAX_ITEMS) {
      const message = `A conversation holds at most ${MAX_ITEMS} items. Delete some, or start another.`;
      throw gatewayError("history_limit_reached", message, { param: "conversation" });
    }
    if (extent.size + JSON.stringify(items).length <= this.#maxSize) return;
    const message =
      "The conversation has reached limits.max_conversation_size. Delete items, or start another.";
    throw gatewayError("history_limit_reached", message, { param: "conversation" });
  }

  /** What a turn that brings `input` will read first. */
  async open(owner: string, id: string, input: readonly Item[]): Promise<PastTurn[]> {
    this.requireRoom(await this.require(owner, id), input);
    const turns: PastTurn[] = [];
    for (const { item, provider } of (await this.store.entries(owner, id)) ?? []) {
      let turn = turns.at(-1);
      const added = provider === null;
      if (!turn || turn.added !== added || (turn.output.length > 0 && provider !== turn.provider)) {
        turn = { input: [], output: [], provider: "", added };
        turns.push(turn);
      }
      turn.provider = provider ?? "";
      (provider ? turn.output : turn.input).push(item);
      // Items that were added just before a withheld turn are withheld too, since they may be why it was refused.
      const before = turns.at(-2);
      if (provider === WITHHELD && before?.added) before.provider = WITHHELD;
    }
    return turns;
  }

  async addTurn(
    owner: string,
    id: string,
    { input, output, provider }: PastTurn,
    facts: TurnFacts,
  ): Promise<void> {
    const asked = input.filter((item) => item.type !== "compaction_trigger");
    await this.store.append(owner, id, [...toEntries(asked, ""), ...toEntries(output, provider)], facts);
  }
}

export function conversationNotFound(): ApiError {
  return gatewayError("not_found", "No conversation has this id.", { param: "conversation" });
}

export function toEntries(items: readonly Item[], provider: string | null = null): Entry[] {
  return items.map((item) => {
    const id = typeof item.id === "string" && LISTABLE_ID.test(item.id) ? item.id : newItemId(item);
    return { id, item, provider };
  });
}

export function newItemId(item: Item): string {
  return newId(item.role ? "msg" : "item");
}

export function listedEntry({ id, item }: Entry): Item {
  return { ...asListedItem(item, ""), id };
}
