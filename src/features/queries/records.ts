import { sql } from "kysely";
import type { Identity } from "../../../protocol/identity.ts";
import { ownerOf } from "../../core/auth/identity.ts";
import type { Database } from "../../store/database.ts";
import { deleteInBatches, requireConversation } from "../../store/erasure.ts";
import { newId } from "../../support/ids.ts";
import type { JsonObject } from "../../support/json.ts";
import type { AssistantApiConfig } from "./config.ts";

export type RecordKind = "feedback" | "transcript";

export interface RecordFilter {
  org?: string | undefined;
  user?: string | undefined;
  conversation_id?: string | undefined;
  from?: number | undefined;
  to?: number | undefined;
}

/** Few, since a transcript may hold attachments. */
const ROWS_A_READ = 50;
const ID_PREFIXES = { feedback: "fb", transcript: "tr" };

interface Tables {
  assistant_records: { created_at: number } & Record<
    "id" | "kind" | "org" | "user_id" | "conversation_id" | "json",
    string
  >;
  assistant_switches: { name: string; enabled: number };
}

const INSERT = `insert into assistant_records (id, kind, owner, org, user_id, conversation_id, created_at, json)
  values (?, ?, ?, ?, ?, ?, ?, ?)`;
const SWITCH = `insert into assistant_switches (name, enabled, configured) values ('feedback', ?, ?)
  on conflict (name) do update set enabled = excluded.enabled, configured = excluded.configured`;

/** Feedback and transcripts. */
export class Records {
  readonly #database: Database;
  readonly #config: AssistantApiConfig;

  constructor(database: Database, config: AssistantApiConfig) {
    this.#database = database;
    this.#config = config;
  }

  /** An admin's switch stands until the operator changes the setting that it overrode. */
  async start(): Promise<void> {
    const outdated = "delete from assistant_switches where name = 'feedback' and configured <> ?";
    await this.#database.write([{ sql: outdated, parameters: [this.#config.feedback] }]);
  }

  /** False if the conversation is gone. */
  async add(kind: RecordKind, by: Identity, conversationId: string, fields: JsonObject): Promise<boolean> {
    const { realm, org = null, user } = by;
    const [id, now] = [newId(ID_PREFIXES[kind]), Date.now()];
    const head = {
      id,
      created_at: new Date(now).toISOString(),
      realm,
      org,
      user,
      conversation_id: conversationId,
    };
    const json = JSON.stringify({ ...head, ...fields });
    const parameters = [id, kind, ownerOf(by), org, user, conversationId, now, json];
    return (await this.#database.write([requireConversation(conversationId), { sql: INSERT, parameters }]))
      .applied;
  }

  async count(kind: RecordKind, conversationId: string): Promise<number> {
    const { total } = await this.#database
      .queries<Tables>()
      .selectFrom("assistant_records")
      .select(({ fn }) => fn.countAll<number>().as("total"))
      .where("conversation_id", "=", conversationId)
      .where("kind", "=", kind)
      .executeTakeFirstOrThrow();
    return total;
  }

  /** Each record as JSON, oldest first, a few at a time. */
  async *read(
    kind: RecordKind,
    { from = 0, to = Date.now() + 1, user, ...equal }: RecordFilter,
  ): AsyncIterable<string[]> {
    let all = this.#database
      .reports<Tables>()
      .selectFrom("assistant_records")
      .select(["id", "created_at", "json"])
      .where("kind", "=", kind)
      .where("created_at", "<", to);
    const filters = { ...equal, user_id: user };
    for (const column of ["org", "user_id", "conversation_id"] as const) {
      const value = filters[column];
      if (value !== undefined) all = all.where(column, "=", value);
    }
    for (let after = { created_at: Math.max(from, this.#expiry()), id: "" }; ; ) {
      const rows = await all
        .where(sql<boolean>`(created_at, id) > (${after.created_at}, ${after.id})`)
        .orderBy("created_at")
        .orderBy("id")
        .limit(ROWS_A_READ)
        .execute();
      const last = rows.at(-1);
      if (!last) return;
      yield rows.map(({ json }) => json);
      after = last;
    }
  }

  async takesFeedback(): Promise<boolean> {
    const row = await this.#database
      .queries<Tables>()
      .selectFrom("assistant_switches")
      .select("enabled")
      .where("name", "=", "feedback")
      .executeTakeFirst();
    return row ? row.enabled === 1 : this.#config.feedback;
  }

  async takeFeedback(enabled: boolean): Promise<void> {
    await this.#database.write([{ sql: SWITCH, parameters: [enabled, this.#config.feedback] }]);
  }

  async sweep(stopped: () => boolean): Promise<void> {
    const where = "kind in ('feedback', 'transcript') and created_at < ?";
    await deleteInBatches(
      this.#database,
      { table: "assistant_records", where, value: this.#expiry() },
      stopped,
    );
  }

  #expiry(): number {
    const { retention } = this.#config;
    return retention === undefined ? 0 : Date.now() - retention;
  }
}
