import type { JsonObject } from "../../support/json.ts";

/** The gateway's note of a file that a provider keeps. */
export interface StoredFile {
  id: string;
  owner: string;
  provider: string;
  /** The file object that the provider gave. */
  body: JsonObject;
}

export interface FilesQuery {
  limit: number;
  order: "asc" | "desc";
  after?: string | undefined;
  purpose?: string | undefined;
}

export interface FileStore {
  /** False if the id is another owner's. */
  add(file: StoredFile): Promise<boolean>;
  /** Those that are known, whoever owns them. */
  find(ids: readonly string[]): Promise<StoredFile[]>;
  /** Without those that have expired, as is `count`. */
  list(owner: string, query: FilesQuery): Promise<JsonObject[]>;
  count(owner: string): Promise<number>;
  /** Those that have expired too. */
  allOf(owner: string): Promise<Pick<StoredFile, "id" | "provider">[]>;
  remove(id: string): Promise<void>;
}
