import { type RawBuilder, sql } from "kysely";
import type { Database } from "../../../store/database.ts";

interface StoredPassage {
  /** The file's path in its folder, with `/` between the parts. */
  path: string;
  title: string;
  text: string;
}

export interface IndexedPassage extends StoredPassage {
  /** What is searched, as plain words with spaces between them. `heading` counts for more. */
  heading: string;
  body: string;
}

type Hit = StoredPassage & { score: number };

/** FTS5 only marks a passage's words as deleted. They stay in its index until all its parts are merged. */
const MERGE_INDEX = {
  sql: "insert into knowledge_words (knowledge_words) values ('optimize')",
  parameters: [],
};

/**
 * Full-text indexes, each named by a digest of its content. So nodes that build one at the same time write
 * the same rows, and nodes whose folders differ, as in a rolling update, do not undo each other's work.
 */
export class IndexStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Keeps the index until then, and gives the number of passages that it has. */
  async hold(indexId: string, until: number): Promise<number> {
    await this.#database.write([
      {
        sql: `insert into knowledge_indexes (id, held_until) values (?, ?)
          on conflict (id) do update set held_until = excluded.held_until
          where knowledge_indexes.held_until < excluded.held_until`,
        parameters: [indexId, until],
      },
    ]);
    const counted = sql<{
      count: number;
    }>`select count(*) as count from knowledge_passages where index_id = ${indexId}`;
    return Number((await counted.execute(this.#database.reports())).rows[0]?.count);
  }

  /** Passages that it has already are left as they are. */
  async add(indexId: string, firstPosition: number, passages: readonly IndexedPassage[]): Promise<void> {
    await this.#database.write([
      {
        sql: `insert into knowledge_passages (index_id, position, path, title, text, heading, body)
          values ${passages.map(() => "(?, ?, ?, ?, ?, ?, ?)").join(", ")} on conflict do nothing`,
        parameters: passages.flatMap(({ path, title, text, heading, body }, offset) => [
          ...[indexId, firstPosition + offset],
          ...[path, title, text, heading, body],
        ]),
      },
    ]);
  }

  /** Those that have any of the words, the best first. Scores are positive, and have no scale. */
  async search(indexId: string, words: readonly string[], limit: number): Promise<Hit[]> {
    const search = this.#database.dialect === "sqlite" ? sqliteSearch : postgresSearch;
    return (await search(indexId, words, limit).execute(this.#database.reports())).rows;
  }

  /** Deletes the indexes that nobody holds any more. */
  async sweep(now: number): Promise<void> {
    await this.#database.write([
      { sql: "delete from knowledge_indexes where held_until < ?", parameters: [now], guard: true },
      {
        sql: "delete from knowledge_passages where index_id not in (select id from knowledge_indexes)",
        parameters: [],
      },
      ...(this.#database.dialect === "sqlite" ? [MERGE_INDEX] : []),
    ]);
  }
}

function sqliteSearch(indexId: string, words: readonly string[], limit: number): RawBuilder<Hit> {
  const anyWord = words.map((word) => `"${word.replaceAll('"', '""')}"`).join(" OR ");
  // `cross join` makes the full-text index the outer loop.
  return sql`
    select path, title, text, -bm25(knowledge_words, 2.5, 1.0) as score
    from knowledge_words cross join knowledge_passages on id = knowledge_words.rowid
    where knowledge_words match ${anyWord} and index_id = ${indexId}
    order by score desc, position limit ${limit}`;
}

/** `ts_rank` alone takes no account of how rare a word is, so each word's rank is weighed as in BM25. */
function postgresSearch(indexId: string, words: readonly string[], limit: number): RawBuilder<Hit> {
  return sql`
    with terms as (
      select distinct plainto_tsquery('english', word) as term
      from unnest(string_to_array(${words.join(" ")}::text, ' ')) as word
    ), matches as (
      select position, ts_rank(words, term, 1) as rank, count(*) over (partition by term) as holders
      from terms join knowledge_passages on words @@ term
      where index_id = ${indexId}
    ), best as (
      select position, sum(rank * ln(1 + (total - holders + 0.5) / (holders + 0.5)))::float8 as score
      from matches, (select max(position) + 1 as total from knowledge_passages where index_id = ${indexId}) as size
      group by position order by score desc, position limit ${limit}
    )
    select path, title, text, score from best join knowledge_passages using (position)
    where index_id = ${indexId} order by score desc, position`;
}
