import type { Migration } from "../database.ts";

const PASSAGE_COLUMNS = `
  index_id text not null,
  position bigint not null,
  path text not null,
  title text not null,
  text text not null,
  heading text not null,
  body text not null`;

const SEARCH = {
  sqlite: [
    `create table knowledge_passages (id integer primary key, ${PASSAGE_COLUMNS}, unique (index_id, position))`,
    `create virtual table knowledge_words using fts5 (
      heading, body, content = 'knowledge_passages', content_rowid = 'id', tokenize = 'porter ascii'
    )`,
    `create trigger knowledge_passage_added after insert on knowledge_passages begin
      insert into knowledge_words (rowid, heading, body) values (new.id, new.heading, new.body);
    end`,
    `create trigger knowledge_passage_deleted after delete on knowledge_passages begin
      insert into knowledge_words (knowledge_words, rowid, heading, body)
      values ('delete', old.id, old.heading, old.body);
    end`,
  ],
  postgres: [
    `create table knowledge_passages (${PASSAGE_COLUMNS},
      words tsvector generated always as (
        setweight(to_tsvector('english', heading), 'A') || setweight(to_tsvector('english', body), 'B')
      ) stored,
      primary key (index_id, position)
    )`,
    "create index knowledge_passages_by_word on knowledge_passages using gin (words)",
  ],
};

export const knowledgeMigration: Migration = {
  name: "knowledge",
  statements: (dialect) => [
    "create table knowledge_indexes (id text primary key, held_until bigint not null)",
    ...SEARCH[dialect],
  ],
};
