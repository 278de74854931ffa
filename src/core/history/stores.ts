import type { ReferencedDocument } from "../../formats/responses/references.ts";
import type { Item } from "../../formats/responses/types.ts";
import type { JsonObject } from "../../support/json.ts";
import type { Link } from "./item-pool.ts";
import type { ServedBy } from "./node.ts";

export interface ResponseRecord {
  id: string;
  parentId: string | undefined;
  /** The stored conversation that it, or an ancestor, read. It is deleted with that. */
  conversationId: string | undefined;
  /** Absent for a response that cannot be continued: one that failed or has not ended. */
  servedBy: ServedBy | undefined;
  contextTokens: number;
  /** The response object, without its output. */
  response: JsonObject;
  input: Link | undefined;
  output: Link | undefined;
}

export interface StoredNode {
  id: string;
  parentId: string | undefined;
  conversationId: string | undefined;
  servedBy: ServedBy;
  contextTokens: number;
  /** Items as JSON. */
  input: string[];
  output: string[];
}

/** `store:true` responses. Everything is looked up by owner, and no response past its retention is found. */
export interface ResponseStore {
  /** Replaces an earlier record of the same id. */
  save(owner: string, record: ResponseRecord): Promise<void>;
  response(owner: string, id: string): Promise<JsonObject | undefined>;
  inputItems(owner: string, id: string): Promise<JsonObject[] | undefined>;
  /** The response and its stored ancestors, oldest first. Empty if it cannot be continued. */
  chain(owner: string, id: string): Promise<StoredNode[]>;
  /** Items as JSON, by their own ids. Unknown ids are left out. */
  items(owner: string, itemIds: readonly string[]): Promise<Map<string, string>>;
  /** Starts the retention of a response anew, and so that of its ancestors. */
  noteUse(owner: string, id: string): Promise<void>;
  /** The same for the responses whose output holds these items. */
  noteUseOfItems(owner: string, itemIds: readonly string[]): Promise<void>;
  delete(owner: string, id: string): Promise<boolean>;
}

export interface Extent {
  /** The size of its items as JSON. */
  size: number;
  items: number;
}

export interface Conversation extends Extent {
  id: string;
  /** In milliseconds. */
  createdAt: number;
  metadata: JsonObject;
}

export interface Entry {
  /** The id that lists show, which the item itself may lack. */
  id: string;
  item: Item;
  /** The provider whose output it is. Empty for a turn's input, and null for what a client added directly. */
  provider: string | null;
}

/** What is kept of a turn beside its items. */
export interface TurnFacts {
  responseId: string;
  /** Both are empty for a turn that no model served. */
  provider: string;
  model: string;
  startedAt: number;
  completedAt: number;
  documents: ReferencedDocument[];
}

/** How many of each were deleted. */
export interface Erased {
  conversations: number;
  responses: number;
}

export interface PageRequest {
  limit: number;
  order: "asc" | "desc";
  after?: string | undefined;
}

/** Everything is looked up by owner. */
export interface ConversationStore {
  create(
    owner: string,
    conversation: Omit<Conversation, keyof Extent>,
    entries: readonly Entry[],
  ): Promise<void>;
  /** The one exception, for callers with a grant on other users' conversations. */
  ownerOf(id: string): Promise<string | undefined>;
  find(owner: string, id: string): Promise<Conversation | undefined>;
  list(owner: string, page: PageRequest): Promise<Conversation[]>;
  setMetadata(owner: string, id: string, metadata: JsonObject): Promise<void>;
  /** Takes with it the responses that read it, and all that was kept about it. */
  delete(owner: string, id: string): Promise<boolean>;
  /** Deletes all of the owner's content, in conversations or not. */
  eraseOwner(owner: string): Promise<Erased>;
  /**
   * Adds the entries side by side, whatever else is being added, and gives them with the ids that they got.
   * Undefined if the conversation is gone.
   */
  append(
    owner: string,
    id: string,
    entries: readonly Entry[],
    turn?: TurnFacts,
  ): Promise<Entry[] | undefined>;
  /** All of them, oldest first, unless a page is asked for. Undefined if its `after` names no entry. */
  entries(owner: string, id: string, page?: PageRequest): Promise<Entry[] | undefined>;
  entry(owner: string, id: string, itemId: string): Promise<Entry | undefined>;
  deleteEntry(owner: string, id: string, itemId: string): Promise<boolean>;
}
