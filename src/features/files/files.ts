import type { Caller } from "../../core/auth/caller.ts";
import { type ApiError, gatewayError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";

/** Safe as a segment of a provider's URL. */
const FILE_ID = /^[\w-][\w.:-]{0,255}$/;

export function isFileId(id: unknown): id is string {
  return typeof id === "string" && FILE_ID.test(id);
}

/** Who owns the files that were uploaded through the gateway. Tenants share the provider's account. */
export class Files {
  readonly store: FileStore;

  constructor(store: FileStore) {
    this.store = store;
  }

  /** Someone else's looks exactly like an unknown one. */
  async require({ owner }: Caller, id: string): Promise<StoredFile> {
    const [file] = isFileId(id) ? await this.store.find([id]) : [];
    if (file?.owner !== owner) throw fileNotFound(id);
    return file;
  }
}

export function fileNotFound(id: string): ApiError {
  return gatewayError("not_found", `You have no file '${id.slice(0, 100)}'.`, { param: "file_id" });
}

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
