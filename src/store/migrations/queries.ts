import type { Migration } from "../database.ts";

/** Whatever is kept about a conversation names it, so that it can be deleted with it. */
export const queriesMigration: Migration = {
  name: "queries",
  statements: () => [
    "alter table responses add column conversation_id text",
    "create index responses_by_conversation on responses (conversation_id) where conversation_id is not null",
    "alter table conversations add column topic text",
    "alter table conversations add column alias text",
    "create unique index conversations_by_alias on conversations (owner, alias) where alias is not null",
    `create table conversation_turns (
      conversation_id text not null,
      position bigint not null,
      items bigint not null,
      response_id text not null,
      provider text not null,
      model text not null,
      started_at bigint not null,
      completed_at bigint not null,
      documents text not null,
      primary key (conversation_id, position)
    )`,
    `create table assistant_records (
      id text primary key,
      kind text not null,
      owner text not null,
      org text,
      user_id text not null,
      conversation_id text not null,
      created_at bigint not null,
      json text not null
    )`,
    "create index assistant_records_by_age on assistant_records (kind, created_at, id)",
    "create index assistant_records_by_conversation on assistant_records (conversation_id, kind)",
    "create index assistant_records_by_owner on assistant_records (owner)",
    "create table assistant_switches (name text primary key, enabled bigint not null, configured bigint not null)",
    `create table a2a_tasks (
      id text primary key,
      owner text not null,
      conversation_id text not null,
      context_id text not null,
      node text not null,
      state bigint not null,
      updated_at bigint not null,
      json text not null
    )`,
    "create index a2a_tasks_by_owner on a2a_tasks (owner, updated_at, id)",
    "create index a2a_tasks_by_conversation on a2a_tasks (conversation_id)",
    "create index a2a_tasks_by_age on a2a_tasks (updated_at)",
  ],
};
