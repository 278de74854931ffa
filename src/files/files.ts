import type { Caller } from "../auth/caller.ts";
import { fileIdsIn } from "../auth/provider-ids.ts";
import { type ApiError, gatewayError } from "../support/errors.ts";
import type { JsonObject } from "../support/json.ts";
import type { FileStore, StoredFile } from "./file-store.ts";

const MAX_FILES_IN_REQUEST = 1000;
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

  /**
   * Refuses a request that names someone else's file, and gives the providers that keep the ones it may use.
   * An id that the gateway has never seen is left to the caller's policy.
   */
  async admit(caller: Caller, request: JsonObject): Promise<string[]> {
    const ids = [...fileIdsIn(request)].filter(isFileId);
    if (ids.length === 0) return [];
    if (ids.length > MAX_FILES_IN_REQUEST) {
      throw gatewayError("invalid_request", `A request may name at most ${MAX_FILES_IN_REQUEST} files.`);
    }
    const files = await this.store.find(ids);
    for (const { id, owner } of files) {
      if (owner === caller.owner) caller.ownFiles?.add(id);
      else if (!caller.can("provider_ids.use")) throw fileNotFound(id);
    }
    return files.map(({ provider }) => provider);
  }
}

function fileNotFound(id: string): ApiError {
  return gatewayError("not_found", `You have no file '${id.slice(0, 100)}'.`, { param: "file_id" });
}
