export interface StoredPassage {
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

/**
 * Full-text indexes, each named by a digest of its content. So nodes that build one at the same time write
 * the same rows, and nodes whose folders differ, as in a rolling update, do not undo each other's work.
 */
export interface IndexStore {
  /** Keeps the index until then, and gives the number of passages that it has. */
  hold(indexId: string, until: number): Promise<number>;
  /** Passages that it has already are left as they are. */
  add(indexId: string, firstPosition: number, passages: readonly IndexedPassage[]): Promise<void>;
  /** Those that have any of the words, the best first. Scores are positive, and have no scale. */
  search(
    indexId: string,
    words: readonly string[],
    limit: number,
  ): Promise<(StoredPassage & { score: number })[]>;
  /** Deletes the indexes that nobody holds any more. */
  sweep(now: number): Promise<void>;
}
