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
