import type { Identity } from "../../../protocol/identity.ts";
import type { TurnFacts } from "../../core/history/conversation-store.ts";
import type { Item } from "../../formats/responses/types.ts";
import type { JsonObject } from "../../support/json.ts";

export interface Overview {
  id: string;
  topic: string | null;
  createdAt: number;
  turns: number;
  last: Pick<TurnFacts, "provider" | "model" | "completedAt"> | undefined;
}

/** The items of one turn, or, with no `facts`, a run of items that a client added directly. */
export interface LoggedTurn {
  items: Item[];
  facts: Omit<TurnFacts, "responseId"> | undefined;
}

/** Conversations as people look back on them. The caller has checked whose an id is. */
export interface ConversationLog {
  /** The most recently used first. */
  overviews(owner: string, limit: number): Promise<Overview[]>;
  turns(id: string): Promise<LoggedTurn[]>;
  hasTopic(id: string): Promise<boolean>;
  rename(id: string, topic: string): Promise<void>;
  /** Leaves a topic that is there already. */
  suggestTopic(id: string, topic: string): Promise<void>;
  /** The id of the conversation that its owner knows as `alias`, which is made if there is none. */
  openAlias(owner: string, alias: string): Promise<string>;
}

export type RecordKind = "feedback" | "transcript";

export interface RecordFilter {
  org?: string | undefined;
  user?: string | undefined;
  conversation_id?: string | undefined;
  from?: number | undefined;
  to?: number | undefined;
}

export interface Records {
  /** False if the conversation is gone. */
  add(kind: RecordKind, by: Identity, conversationId: string, fields: JsonObject): Promise<boolean>;
  count(kind: RecordKind, conversationId: string): Promise<number>;
  /** Each record as JSON, oldest first, a few at a time. */
  read(kind: RecordKind, filter: RecordFilter): AsyncIterable<string[]>;
  takesFeedback(): Promise<boolean>;
  takeFeedback(enabled: boolean): Promise<void>;
}

export interface StoredTask {
  id: string;
  owner: string;
  conversationId: string;
  contextId: string;
  /** The node that runs it, or ran it. */
  node: string;
  state: number;
  updatedAt: number;
  task: JsonObject;
}

export interface TaskFilter {
  contextId: string | undefined;
  state: number | undefined;
  since: number;
}

export interface TaskPage {
  limit: number;
  before: Pick<StoredTask, "updatedAt" | "id"> | undefined;
}

/** A2A's tasks. Everything is looked up by owner. */
export interface TaskStore {
  /** Replaces a task of the same id. Nothing is saved once its conversation is gone. */
  save(task: StoredTask): Promise<void>;
  find(owner: string, id: string): Promise<StoredTask | undefined>;
  /** The most recently changed first. */
  list(owner: string, filter: TaskFilter, page: TaskPage): Promise<{ tasks: StoredTask[]; total: number }>;
}
