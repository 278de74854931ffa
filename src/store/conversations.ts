import type { Kysely } from "kysely";
import { newItemId } from "../core/history/conversations.ts";
import type {
  Conversation,
  ConversationStore,
  Entry,
  Erased,
  Extent,
  PageRequest,
  TurnFacts,
} from "../core/history/stores.ts";
import type { JsonObject } from "../support/json.ts";
import { type Database, flushedUnlessEmbedded, type Statement, type WriteResult } from "./database.ts";
import { eraseConversation, eraseOwner } from "./erasure.ts";

interface Tables {
  conversations: { id: string; owner: string; created_at: number; metadata: string };
  conversation_items: {
    conversation_id: string;
    position: number;
    id: string;
    provider: string | null;
    size: number;
    json: string;
  };
}

/** It checks the owner, and locks the row, so that the writes to one conversation take turns. */
const ADVANCE = "update conversations set next_position = next_position + ? where id = ? and owner = ?";
/** An id that is taken gives way to a spare one, since items are paged, read and deleted by their ids. */
const INSERT_ITEM = `insert into conversation_items (conversation_id, position, id, provider, size, json)
  values (?, (select next_position from conversations where id = ?) - ?,
    case when exists (select 1 from conversation_items where conversation_id = ? and id = ?) then ? else ? end,
    ?, ?, ?) returning id`;
const REQUIRE_NEW_TURN = `update conversations set next_position = next_position where id = ? and not exists
  (select 1 from conversation_turns where conversation_id = conversations.id and response_id = ?)`;
const INSERT_TURN = `insert into conversation_turns
  (conversation_id, position, items, response_id, provider, model, started_at, completed_at, documents)
  values (?, (select next_position from conversations where id = ?) - ?, ?, ?, ?, ?, ?, ?, ?)`;

export class SqlConversationStore implements ConversationStore {
  readonly #database: Database;
  readonly #queries: Kysely<Tables>;

  constructor(database: Database) {
    this.#database = database;
    this.#queries = database.queries();
  }

  async create(
    owner: string,
    { id, createdAt, metadata }: Omit<Conversation, keyof Extent>,
    entries: readonly Entry[],
  ): Promise<void> {
    await this.#database.write(
      [
        {
          sql: "insert into conversations (id, owner, created_at, metadata, next_position) values (?, ?, ?, ?, ?)",
          parameters: [id, owner, createdAt, JSON.stringify(metadata), entries.length],
        },
        ...insertItems(id, entries),
      ],
      entries.length === 0 ? flushedUnlessEmbedded(this.#database) : undefined,
    );
  }

  async ownerOf(id: string): Promise<string | undefined> {
    const query = this.#queries.selectFrom("conversations").select("owner").where("id", "=", id);
    return (await query.executeTakeFirst())?.owner;
  }

  async find(owner: string, id: string): Promise<Conversation | undefined> {
    const rows = await this.#conversations(owner).where("id", "=", id).execute();
    return rows.map(toConversation)[0];
  }

  async list(owner: string, { limit, order, after }: PageRequest): Promise<Conversation[]> {
    // Ids start with their time, so paging goes on past one that has since been deleted.
    const rows = await this.#conversations(owner)
      .$if(after !== undefined, (query) => query.where("id", order === "asc" ? ">" : "<", after ?? ""))
      .orderBy("id", order)
      .limit(limit)
      .execute();
    return rows.map(toConversation);
  }

  async setMetadata(owner: string, id: string, metadata: JsonObject): Promise<void> {
    const sql = "update conversations set metadata = ? where id = ? and owner = ?";
    await this.#database.write([{ sql, parameters: [JSON.stringify(metadata), id, owner], erases: true }]);
  }

  async delete(owner: string, id: string): Promise<boolean> {
    if ((await this.ownerOf(id)) !== owner) return false;
    await eraseConversation(this.#database, id);
    return true;
  }

  eraseOwner(owner: string): Promise<Erased> {
    return eraseOwner(this.#database, owner);
  }

  async append(
    owner: string,
    id: string,
    entries: readonly Entry[],
    turn?: TurnFacts,
  ): Promise<Entry[] | undefined> {
    const facts =
      turn && entries.length > 0 ? [requireNewTurn(id, turn), insertTurn(id, entries.length, turn)] : [];
    const outcome = await this.#change(owner, id, entries.length, [...facts, ...insertItems(id, entries)]);
    if (!outcome.applied) return undefined;
    const inserts = outcome.results.slice(1 + facts.length);
    return entries.map((entry, index) => ({ ...entry, id: String(inserts[index]?.rows[0]?.id) }));
  }

  async entries(owner: string, id: string, page?: PageRequest): Promise<Entry[] | undefined> {
    const order = page?.order ?? "asc";
    let query = this.#items(owner, id).orderBy("position", order);
    if (page?.after !== undefined) {
      const last = (await query.where("item.id", "=", page.after).execute()).at(-1);
      if (!last) return undefined;
      query = query.where("position", order === "asc" ? ">" : "<", last.position);
    }
    return (await (page ? query.limit(page.limit) : query).execute()).map(toEntry);
  }

  async entry(owner: string, id: string, itemId: string): Promise<Entry | undefined> {
    const row = await this.#items(owner, id).where("item.id", "=", itemId).executeTakeFirst();
    return row && toEntry(row);
  }

  async deleteEntry(owner: string, id: string, itemId: string): Promise<boolean> {
    const sql = "delete from conversation_items where conversation_id = ? and id = ?";
    return (await this.#change(owner, id, 0, [{ sql, parameters: [id, itemId], guard: true }])).applied;
  }

  #change(owner: string, id: string, added: number, statements: Statement[]): Promise<WriteResult> {
    const advance = { sql: ADVANCE, parameters: [added, id, owner], guard: true };
    return this.#database.write([advance, ...statements]);
  }

  #conversations(owner: string) {
    return this.#queries
      .selectFrom("conversations")
      .select(({ selectFrom }) => [
        "id",
        "created_at",
        "metadata",
        selectFrom("conversation_items")
          .select(({ fn }) => fn.sum<number | null>("size").as("size"))
          .whereRef("conversation_id", "=", "conversations.id")
          .as("size"),
        selectFrom("conversation_items")
          .select(({ fn }) => fn.countAll<number>().as("items"))
          .whereRef("conversation_id", "=", "conversations.id")
          .as("items"),
      ])
      .where("owner", "=", owner);
  }

  #items(owner: string, id: string) {
    return this.#queries
      .selectFrom("conversations")
      .innerJoin("conversation_items as item", "item.conversation_id", "conversations.id")
      .select(["item.id", "position", "provider", "json"])
      .where("conversations.id", "=", id)
      .where("owner", "=", owner);
  }
}

/** For after `next_position` has been moved past them. */
function insertItems(conversationId: string, entries: readonly Entry[]): Statement[] {
  return entries.map(({ id, item, provider }, index) => {
    const json = JSON.stringify(item);
    const fromEnd = entries.length - index;
    return {
      sql: INSERT_ITEM,
      parameters: [
        ...[conversationId, conversationId, fromEnd],
        ...[conversationId, id, newItemId(item), id],
        ...[provider, json.length, json],
      ],
    };
  });
}

/** A turn's write is repeated after a fault, which may have come after its commit. */
function requireNewTurn(id: string, { responseId }: TurnFacts): Statement {
  return { sql: REQUIRE_NEW_TURN, parameters: [id, responseId], guard: true };
}

function insertTurn(id: string, items: number, turn: TurnFacts): Statement {
  const { responseId, provider, model, startedAt, completedAt, documents } = turn;
  const facts = [responseId, provider, model, startedAt, completedAt, JSON.stringify(documents)];
  return { sql: INSERT_TURN, parameters: [id, id, items, items, ...facts] };
}

function toConversation(
  row: Omit<Tables["conversations"], "owner"> & Record<keyof Extent, number | null>,
): Conversation {
  return {
    id: row.id,
    createdAt: row.created_at,
    metadata: JSON.parse(row.metadata),
    size: Number(row.size),
    items: Number(row.items),
  };
}

function toEntry({
  id,
  provider,
  json,
}: Pick<Tables["conversation_items"], "id" | "provider" | "json">): Entry {
  return { id, provider, item: JSON.parse(json) };
}
