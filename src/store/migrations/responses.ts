import type { Migration } from "../database.ts";

/** A response names the last link of its input and of its output; a link names an item and the link before. */
export const responsesMigration: Migration = {
  name: "responses",
  statements: () => [
    `create table responses (
      id text primary key,
      owner text not null,
      parent_id text,
      provider text,
      model text,
      context_tokens bigint not null,
      input_link text,
      output_link text,
      response text not null,
      created_at bigint not null
    )`,
    "create index responses_by_age on responses (created_at)",
    "create index responses_by_input on responses (owner, input_link)",
    "create index responses_by_output on responses (owner, output_link)",
    `create table item_links (
      owner text not null,
      hash text not null,
      previous text,
      item text not null,
      primary key (owner, hash)
    )`,
    "create index item_links_by_previous on item_links (owner, previous)",
    "create index item_links_by_item on item_links (owner, item)",
    `create table items (
      owner text not null,
      hash text not null,
      item_id text,
      saved_at bigint not null,
      json text not null,
      primary key (owner, hash)
    )`,
    "create index items_by_id on items (owner, item_id) where item_id is not null",
  ],
};
