import { createHash, hash } from "node:crypto";
import { readdir, readFile, realpath, stat } from "node:fs/promises";
import { join, sep } from "node:path";
import { setImmediate } from "node:timers/promises";
import { fileToText } from "../../../support/bytes-to-text.ts";
import { messageOf } from "../../../support/errors.ts";
import type { Logger } from "../../../support/logger.ts";
import { type Repeating, repeat } from "../../../support/timeouts.ts";
import type { SourceOf } from "../config.ts";
import type { Passage, Search, Source } from "../source.ts";
import type { IndexedPassage, IndexStore } from "./index-store.ts";
import { passagesIn, queryWords } from "./passages.ts";

const PASSAGES_A_TICK = 20;
const PASSAGES_A_WRITE = 100;
/** How long an index outlasts the refresh that should have renewed it. */
const GRACE_MS = 10 * 60_000;

/** A folder of Markdown and text, searched with the store's full-text search. */
export class FolderSource implements Source {
  readonly #config: SourceOf<"folder">;
  readonly #store: IndexStore;
  readonly #log: Logger;
  #index: { id: string; passages: number; listing: string } | undefined;
  #refreshing: Repeating | undefined;

  constructor(config: SourceOf<"folder">, store: IndexStore, log: Logger) {
    this.#config = config;
    this.#store = store;
    this.#log = log;
  }

  /** Resolves once the folder is indexed. If a later refresh fails, the last index stays in use. */
  async start(): Promise<void> {
    await this.#refresh();
    if (this.#index?.passages === 0)
      this.#log.warn("the folder has no .md, .markdown, .mdx or .txt file with text");
    this.#refreshing = repeat({ interval: this.#config.refresh }, () =>
      this.#refresh().catch((fault: unknown) =>
        this.#log.warn({ cause: messageOf(fault) }, "the folder was not indexed again"),
      ),
    );
  }

  async search({ query, limit }: Search): Promise<Passage[]> {
    const words = queryWords(query);
    if (!this.#index || words.length === 0) return [];
    const hits = await this.#store.search(this.#index.id, words, limit);
    const base = this.#config.base_url?.replace(/\/?$/, "/");
    return hits.map(({ path, title, text, score }) => ({
      doc_url: base ? base + path.split("/").map(encodeURIComponent).join("/") : null,
      doc_title: title,
      source: null,
      document_id: path,
      text,
      score: score / (hits[0]?.score || 1),
    }));
  }

  async close(): Promise<void> {
    await this.#refreshing?.close();
  }

  async #refresh(): Promise<void> {
    const isWhole = this.#index && (await this.#hold(this.#index.id)) === this.#index.passages;
    const files = await listFiles(this.#config.path, this.#config.max_size);
    const listing = hash("sha256", JSON.stringify(files));
    if (!isWhole || listing !== this.#index?.listing)
      this.#index = { ...(await this.#build(files)), listing };
    await this.#store.sweep(Date.now());
  }

  async #build(files: readonly ListedFile[]): Promise<{ id: string; passages: number }> {
    const digest = createHash("sha256");
    const passages: IndexedPassage[] = [];
    for (const { path } of files) {
      for (const passage of passagesIn(path, await readText(this.#config.path, path))) {
        digest.update(JSON.stringify(passage));
        // A large file must not hold up the turns that are streaming.
        if (passages.push(passage) % PASSAGES_A_TICK === 0) await setImmediate();
      }
    }
    const id = digest.digest("hex").slice(0, 32);
    if ((await this.#hold(id)) < passages.length) {
      for (let first = 0; first < passages.length; first += PASSAGES_A_WRITE) {
        await this.#store.add(id, first, passages.slice(first, first + PASSAGES_A_WRITE));
      }
    }
    return { id, passages: passages.length };
  }

  #hold(id: string): Promise<number> {
    return this.#store.hold(id, Date.now() + this.#config.refresh + GRACE_MS);
  }
}

const MOST_FILES = 20_000;
const LARGEST_FILE = 8 * 1024 * 1024;
const DOCUMENT = /\.(md|markdown|mdx|txt)$/i;

interface ListedFile {
  /** In the folder, with `/` between the parts. */
  path: string;
  size: number;
  modifiedAt: number;
}

/**
 * The folder's documents, in a fixed order. Hidden entries are left out, and so are links that lead out of
 * the folder. Other links are followed, since a Kubernetes volume is made of them.
 */
async function listFiles(folder: string, maxSize: number): Promise<ListedFile[]> {
  const root = await realpath(folder);
  const files: ListedFile[] = [];
  const visited = new Set([root]);
  let total = 0;

  async function visit(directory: string, prefix: string): Promise<void> {
    const entries = await readdir(directory, { withFileTypes: true });
    for (const entry of entries.sort((one, other) => (one.name < other.name ? -1 : 1))) {
      const { name } = entry;
      if (name.startsWith(".") || name === "node_modules") continue;
      const place = join(directory, name);
      const real = entry.isSymbolicLink() ? await realpath(place).catch(() => undefined) : place;
      if (!real?.startsWith(join(root, sep)) || visited.has(real)) continue;
      const status = await stat(real);
      const path = prefix + name;
      if (status.isDirectory()) {
        visited.add(real);
        await visit(real, `${path}/`);
      } else if (status.isFile() && DOCUMENT.test(name)) {
        total += status.size;
        if (status.size > LARGEST_FILE) throw new Error(`${path} is larger than 8 MB`);
        if (total > maxSize) throw new Error("its files are larger than its max_size");
        if (files.length === MOST_FILES) throw new Error(`it has more than ${MOST_FILES} documents`);
        files.push({ path, size: status.size, modifiedAt: status.mtimeMs });
      }
    }
  }

  await visit(root, "");
  return files;
}

/** Line ends become `\n`. */
async function readText(folder: string, path: string): Promise<string> {
  const text = fileToText(await readFile(join(folder, path)), { name: path });
  // PostgreSQL stores no NUL.
  return text.replace(/\r\n?/g, "\n").replaceAll("\0", "");
}
