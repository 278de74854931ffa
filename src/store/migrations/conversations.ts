import type { Migration } from "../database.ts";

export const conversationsMigration: Migration = {
  name: "conversations",
  statements: () => [
    `create table conversations (
      id text primary key,
      owner text not null,
      created_at bigint not null,
      metadata text not null,
      next_position bigint not null
    )`,
    "create index conversations_by_owner on conversations (owner, id)",
    `create table conversation_items (
      conversation_id text not null,
      position bigint not null,
      id text not null,
      provider text,
      size bigint not null,
      json text not null,
      primary key (conversation_id, position)
    )`,
    "create index conversation_items_by_id on conversation_items (conversation_id, id)",
  ],
};
