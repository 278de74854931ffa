import { sql } from "kysely";
import { type Link, linksOf } from "../core/history/item-pool.ts";
import { asString, parseObject } from "../support/json.ts";
import type { Database, Statement } from "./database.ts";

/** A list this short is written without first asking how much of it is stored. */
const SHORT_LIST = 8;
/** Hashes in one query. */
const BATCH = 500;
/** A longer id would not fit PostgreSQL's index. Its item is stored, but no reference finds it. */
const LONGEST_ITEM_ID = 256;

interface Tables {
  item_links: { owner: string; hash: string; previous: string | null; item: string };
  items: { owner: string; hash: string; item_id: string | null; saved_at: number; json: string };
}

interface LinkRow {
  hash: string;
  previous: string | null;
  item: string;
}

const INSERT_ITEM =
  "insert into items (owner, hash, item_id, saved_at, json) values (?, ?, ?, ?, ?) on conflict do nothing";
const INSERT_LINK =
  "insert into item_links (owner, hash, previous, item) values (?, ?, ?, ?) on conflict do nothing";
const REQUIRE_LINK = "update item_links set item = item where owner = ? and hash = ?";
const DELETE_UNUSED_LINK = `delete from item_links where owner = ? and hash = ?
  and not exists (select 1 from item_links next where next.owner = item_links.owner and next.previous = item_links.hash)
  and not exists (select 1 from responses where responses.owner = item_links.owner and input_link = item_links.hash)
  and not exists (select 1 from responses where responses.owner = item_links.owner and output_link = item_links.hash)`;
const DELETE_UNUSED_ITEM = `delete from items where owner = ? and hash = ?
  and not exists (select 1 from item_links where item_links.owner = items.owner and item_links.item = items.hash)`;

/** The stored form of `history/item-pool.ts`: an owner's equal items and equal list starts are kept once. */
export class ItemLists {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Statements that store a whole list. */
  insertAll(owner: string, list: Link | undefined): Statement[] {
    return linksOf(list).flatMap((link) => insertLink(owner, link));
  }

  /** Statements that store only a list's new end. They fail their guard if its start has since gone. */
  async insertNew(owner: string, list: Link | undefined): Promise<Statement[]> {
    const links = linksOf(list);
    if (links.length <= SHORT_LIST) return this.insertAll(owner, list);
    const recent = links.slice(-BATCH).map((link) => link.hash);
    const rows = await this.#database
      .queries<Tables>()
      .selectFrom("item_links")
      .select("hash")
      .where("owner", "=", owner)
      .where("hash", "in", recent)
      .execute();
    const stored = new Set(rows.map((row) => row.hash));
    const lastStored = links.findLastIndex((link) => stored.has(link.hash));
    const inserts = links.slice(lastStored + 1).flatMap((link) => insertLink(owner, link));
    const joint = links[lastStored];
    return joint
      ? [{ sql: REQUIRE_LINK, parameters: [owner, joint.hash], guard: true }, ...inserts]
      : inserts;
  }

  /** The items of each list, as JSON, in the order of `lasts`. */
  async read(owner: string, lasts: readonly (string | null)[]): Promise<string[][]> {
    const links = new Map<string, { previous: string | null; json: string }>();
    for (const batch of batches([...new Set(lasts.flatMap((last) => last ?? []))])) {
      const { rows } = await sql<LinkRow & { json: string }>`${walk(owner, batch)}
        select walk.hash, walk.previous, items.json from walk
        cross join items where items.owner = ${owner} and items.hash = walk.item`.execute(
        this.#database.queries(),
      );
      for (const row of rows) links.set(row.hash, row);
    }
    return lasts.map((last) => {
      const items: string[] = [];
      for (let link = links.get(last ?? ""); link; link = links.get(link.previous ?? ""))
        items.push(link.json);
      return items.reverse();
    });
  }

  async findByIds(owner: string, itemIds: readonly string[]): Promise<Map<string, string>> {
    const found = new Map<string, string>();
    for (const batch of batches([...new Set(itemIds)])) {
      const rows = await this.#database
        .queries<Tables>()
        .selectFrom("items")
        .select(["item_id", "json"])
        .where("owner", "=", owner)
        .where("item_id", "in", batch)
        // The first is the provider's own; later ones are copies that the client sent back.
        .orderBy("saved_at", "desc")
        .execute();
      for (const row of rows) found.set(row.item_id ?? "", row.json);
    }
    return found;
  }

  /** Statements that delete, from their ends backwards, as much of the lists as nothing else uses. */
  async deleteUnused(owner: string, ends: readonly (string | null)[]): Promise<Statement[]> {
    const lasts = [...new Set(ends.flatMap((last) => last ?? []))];
    const links = new Map<string, LinkRow>();
    for (const batch of batches(lasts)) {
      const { rows } = await sql<LinkRow>`${walk(owner, batch)} select * from walk`.execute(
        this.#database.queries(),
      );
      for (const row of rows) links.set(row.hash, row);
    }
    // Each branch ends where it meets an earlier one, so in reverse no link comes before one that follows it.
    const branches = lasts.map((last) => {
      const branch: LinkRow[] = [];
      for (let link = links.get(last); link; link = links.get(link.previous ?? "")) {
        links.delete(link.hash);
        branch.push(link);
      }
      return branch;
    });
    return branches
      .reverse()
      .flat()
      .flatMap(({ hash, item }) => [
        { sql: DELETE_UNUSED_LINK, parameters: [owner, hash] },
        { sql: DELETE_UNUSED_ITEM, parameters: [owner, item] },
      ]);
  }

  /** Deletes all of an owner's lists that no response uses. */
  async deleteAllUnused(owner: string): Promise<void> {
    const { rows } = await sql<{ hash: string }>`select hash from item_links link where owner = ${owner}
      and not exists (select 1 from item_links next where next.owner = link.owner and next.previous = link.hash)`.execute(
      this.#database.queries(),
    );
    for (const batch of batches(rows.map(({ hash }) => hash))) {
      const statements = await this.deleteUnused(owner, batch);
      for (let start = 0; start < statements.length; start += BATCH) {
        await this.#database.write(statements.slice(start, start + BATCH));
      }
    }
  }
}

function insertLink(owner: string, { hash, previous, item }: Link): Statement[] {
  const id = asString(parseObject(item.json)?.id);
  const itemId = id !== undefined && id.length <= LONGEST_ITEM_ID ? id : null;
  return [
    { sql: INSERT_ITEM, parameters: [owner, item.hash, itemId, Date.now(), item.json] },
    { sql: INSERT_LINK, parameters: [owner, hash, previous?.hash ?? null, item.hash] },
  ];
}

/** Every link from `lasts` back to the starts of their lists. `cross join` fixes SQLite's join order. */
function walk(owner: string, lasts: readonly string[]) {
  return sql`with recursive walk (hash, previous, item) as (
    select hash, previous, item from item_links where owner = ${owner} and hash in (${sql.join(lasts)})
    union
    select earlier.hash, earlier.previous, earlier.item from walk
    cross join item_links earlier where earlier.owner = ${owner} and earlier.hash = walk.previous
  )`;
}

function batches(values: string[]): string[][] {
  return Array.from({ length: Math.ceil(values.length / BATCH) }, (_, index) =>
    values.slice(index * BATCH, (index + 1) * BATCH),
  );
}
