import { hash } from "node:crypto";

/** In a request or a conversation. A list is stored in one write, which other turns' bills wait behind. */
export const MAX_ITEMS = 20_000;
/** What the pool's own bookkeeping costs for an item or a link, roughly. */
const ENTRY_BYTES = 160;

interface PooledItem {
  readonly hash: string;
  readonly json: string;
  holders: number;
}

/**
 * The last link of a list of items. Lists that start alike share their links, so a client that resends its
 * whole history on each turn adds only what is new, in memory and in the store.
 */
export interface Link {
  readonly hash: string;
  readonly previous: Link | undefined;
  readonly item: PooledItem;
  holders: number;
}

export function linksOf(last: Link | undefined): Link[] {
  const links: Link[] = [];
  for (let link = last; link; link = link.previous) links.push(link);
  return links.reverse();
}

/** One owner's items, each kept once, and freed when the last list that holds it is released. */
export class ItemPool {
  bytes = 0;
  readonly #items = new Map<string, PooledItem>();
  readonly #links = new Map<string, Link>();

  /** Makes a list of items given as JSON. The caller releases it. */
  hold(items: readonly string[]): Link | undefined {
    let last: Link | undefined;
    for (const json of items) {
      const itemHash = digest(json);
      const linkHash = last ? digest(last.hash + itemHash) : itemHash;
      last = this.#links.get(linkHash) ?? this.#link(linkHash, last, this.#item(itemHash, json));
    }
    if (last) last.holders++;
    return last;
  }

  release(last: Link | undefined): void {
    for (let link = last; link && --link.holders === 0; link = link.previous) {
      this.#links.delete(link.hash);
      this.bytes -= ENTRY_BYTES;
      if (--link.item.holders > 0) continue;
      this.#items.delete(link.item.hash);
      this.bytes -= ENTRY_BYTES + link.item.json.length;
    }
  }

  #item(itemHash: string, json: string): PooledItem {
    const known = this.#items.get(itemHash);
    if (known) return known;
    const item = { hash: itemHash, json, holders: 0 };
    this.#items.set(itemHash, item);
    this.bytes += ENTRY_BYTES + json.length;
    return item;
  }

  #link(linkHash: string, previous: Link | undefined, item: PooledItem): Link {
    const link = { hash: linkHash, previous, item, holders: 0 };
    if (previous) previous.holders++;
    item.holders++;
    this.#links.set(linkHash, link);
    this.bytes += ENTRY_BYTES;
    return link;
  }
}

function digest(text: string): string {
  return hash("sha256", text, "base64url");
}
