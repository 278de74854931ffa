import { sql } from "kysely";
import type { Database } from "../../store/database.ts";
import { deleteInBatches, requireConversation } from "../../store/erasure.ts";
import type { JsonObject } from "../../support/json.ts";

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

type TaskRow = Record<"id" | "owner" | "conversation_id" | "context_id" | "node" | "json", string> &
  Record<"state" | "updated_at", number>;

/** A2A's `SUBMITTED` and `WORKING`. Such a task is saved before its first delta, and again when it ends. */
const UNFINISHED_STATES = [1, 2];
const UPSERT = `insert into a2a_tasks (id, owner, conversation_id, context_id, node, state, updated_at, json)
  values (?, ?, ?, ?, ?, ?, ?, ?)
  on conflict (id) do update set state = excluded.state, updated_at = excluded.updated_at, json = excluded.json`;

/** A2A's tasks. Everything is looked up by owner. */
export class TaskStore {
  readonly #database: Database;
  readonly #retention: number;

  constructor(database: Database, retention: number) {
    this.#database = database;
    this.#retention = retention;
  }

  /** Replaces a task of the same id. Nothing is saved once its conversation is gone. */
  async save({
    id,
    owner,
    conversationId,
    contextId,
    node,
    state,
    updatedAt,
    task,
  }: StoredTask): Promise<void> {
    const parameters = [id, owner, conversationId, contextId, node, state, updatedAt, JSON.stringify(task)];
    const flush = !UNFINISHED_STATES.includes(state);
    await this.#database.write([requireConversation(conversationId), { sql: UPSERT, parameters }], { flush });
  }

  async find(owner: string, id: string): Promise<StoredTask | undefined> {
    const row = await this.#tasksOf(owner).selectAll().where("id", "=", id).executeTakeFirst();
    return row && toTask(row);
  }

  /** The most recently changed first. */
  async list(
    owner: string,
    { contextId, state, since }: TaskFilter,
    { limit, before }: TaskPage,
  ): Promise<{ tasks: StoredTask[]; total: number }> {
    let all = this.#tasksOf(owner).where("updated_at", ">=", since);
    if (contextId !== undefined) all = all.where("context_id", "=", contextId);
    if (state !== undefined) all = all.where("state", "=", state);
    const { total } = await all
      .select(({ fn }) => fn.countAll<number>().as("total"))
      .executeTakeFirstOrThrow();
    if (before) all = all.where(sql<boolean>`(updated_at, id) < (${before.updatedAt}, ${before.id})`);
    const rows = await all
      .selectAll()
      .orderBy("updated_at", "desc")
      .orderBy("id", "desc")
      .limit(limit)
      .execute();
    return { tasks: rows.map(toTask), total };
  }

  async sweep(stopped: () => boolean): Promise<void> {
    const expired = { table: "a2a_tasks", where: "updated_at < ?", value: Date.now() - this.#retention };
    await deleteInBatches(this.#database, expired, stopped);
  }

  #tasksOf(owner: string) {
    return this.#database
      .queries<{ a2a_tasks: TaskRow }>()
      .selectFrom("a2a_tasks")
      .where("owner", "=", owner)
      .where("updated_at", ">=", Date.now() - this.#retention);
  }
}

function toTask({ id, owner, node, state, json, ...row }: TaskRow): StoredTask {
  const { conversation_id: conversationId, context_id: contextId, updated_at: updatedAt } = row;
  return { id, owner, conversationId, contextId, node, state, updatedAt, task: JSON.parse(json) };
}
