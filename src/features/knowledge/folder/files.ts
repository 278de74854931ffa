import { readdir, readFile, realpath, stat } from "node:fs/promises";
import { join, sep } from "node:path";
import { fileToText } from "../../../support/bytes-to-text.ts";

const MOST_FILES = 20_000;
const LARGEST_FILE = 8 * 1024 * 1024;
const DOCUMENT = /\.(md|markdown|mdx|txt)$/i;

export interface ListedFile {
  /** In the folder, with `/` between the parts. */
  path: string;
  size: number;
  modifiedAt: number;
}

/**
 * The folder's documents, in a fixed order. Hidden entries are left out, and so are links that lead out of
 * the folder. Other links are followed, since a Kubernetes volume is made of them.
 */
export async function listFiles(folder: string, maxSize: number): Promise<ListedFile[]> {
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
export async function readText(folder: string, path: string): Promise<string> {
  const text = fileToText(await readFile(join(folder, path)), { name: path });
  // PostgreSQL stores no NUL.
  return text.replace(/\r\n?/g, "\n").replaceAll("\0", "");
}
