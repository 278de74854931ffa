import { sql } from "kysely";
import type { Caller } from "../../core/auth/caller.ts";
import { type Database, unavailableAs } from "../../store/database.ts";
import { deleteInBatches } from "../../store/erasure.ts";
import { pageByCreation } from "../../store/kysely.ts";
import { type ApiError, gatewayError } from "../../support/errors.ts";
import { asCount, asString, type JsonObject } from "../../support/json.ts";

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

interface Tables {
  files: Record<"id" | "owner" | "provider" | "purpose" | "body", string> & {
    created_at: number;
    expires_at: number | null;
  };
}

/** Providers delete an expired file at their leisure, and until then its row keeps others from using it. */
export const KEPT_AFTER_EXPIRY_MS = 7 * 86_400_000;

const unavailable = unavailableAs("The list of files");

/** In milliseconds. OpenAI gives it in seconds, and Anthropic as a date. */
function expiryOf({ expires_at: given }: JsonObject): number | null {
  return asCount(typeof given === "string" ? Date.parse(given) : (asCount(given) ?? 0) * 1000) || null;
}

/** Who owns the files that were uploaded through the gateway. Tenants share the provider's account. */
export class FileStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** False if the id is another owner's. */
  async add({ id, owner, provider, body }: StoredFile): Promise<boolean> {
    const now = Date.now();
    const expiresAt = expiryOf(body);
    const purpose = encodeURIComponent(asString(body.purpose) ?? "");
    const insertion = {
      sql: `INSERT INTO files (id, owner, provider, purpose, created_at, expires_at, body)
        VALUES (?, ?, ?, ?, ?, ?, ?)
        ON CONFLICT (id) DO UPDATE SET provider = excluded.provider, purpose = excluded.purpose,
          expires_at = excluded.expires_at, body = excluded.body
        WHERE files.owner = excluded.owner`,
      parameters: [id, owner, provider, purpose, now, expiresAt, JSON.stringify(body)],
      guard: true,
    };
    return (await this.#database.write([insertion]).catch(unavailable)).applied;
  }

  /** Those that are known, whoever owns them. */
  async find(ids: readonly string[]): Promise<StoredFile[]> {
    const rows = await this.#database
      .queries<Tables>()
      .selectFrom("files")
      .select(["id", "owner", "provider", "body"])
      .where("id", "in", ids)
      .execute()
      .catch(unavailable);
    return rows.map((row) => ({ ...row, body: JSON.parse(row.body) as JsonObject }));
  }

  /** Throws the same 404 for another owner's file as for an unknown one. */
  async require({ owner }: Caller, id: string): Promise<StoredFile> {
    const [file] = isFileId(id) ? await this.find([id]) : [];
    if (file?.owner !== owner) throw fileNotFound(id);
    return file;
  }

  /** Without those that have expired, as is `count`. */
  async list(owner: string, { limit, order, after, purpose }: FilesQuery): Promise<JsonObject[]> {
    let select = this.#live(owner).select("body");
    if (purpose !== undefined) select = select.where("purpose", "=", purpose);
    const rows = await pageByCreation(select, "files", { limit, order, after }).execute().catch(unavailable);
    return rows.map(({ body }) => JSON.parse(body) as JsonObject);
  }

  async count(owner: string): Promise<number> {
    const [row] = await this.#live(owner)
      .select(({ fn }) => fn.countAll().as("total"))
      .execute()
      .catch(unavailable);
    return Number(row?.total ?? 0);
  }

  /** Those that have expired too. */
  allOf(owner: string): Promise<Pick<StoredFile, "id" | "provider">[]> {
    return this.#database
      .queries<Tables>()
      .selectFrom("files")
      .select(["id", "provider"])
      .where("owner", "=", owner)
      .execute()
      .catch(unavailable);
  }

  async remove(id: string): Promise<void> {
    await this.#database
      .write([{ sql: "DELETE FROM files WHERE id = ?", parameters: [id] }])
      .catch(unavailable);
  }

  sweep(stopped: () => boolean): Promise<void> {
    const expired = { table: "files", where: "expires_at < ?", value: Date.now() - KEPT_AFTER_EXPIRY_MS };
    return deleteInBatches(this.#database, expired, stopped);
  }

  #live(owner: string) {
    return this.#database
      .queries<Tables>()
      .selectFrom("files")
      .where("owner", "=", owner)
      .where(sql<boolean>`(expires_at IS NULL OR expires_at > ${Date.now()})`);
  }
}

/** Safe as a segment of a provider's URL. */
const FILE_ID = /^[\w-][\w.:-]{0,255}$/;

export function isFileId(id: unknown): id is string {
  return typeof id === "string" && FILE_ID.test(id);
}

export function fileNotFound(id: string): ApiError {
  return gatewayError("not_found", `You have no file '${id.slice(0, 100)}'.`, { param: "file_id" });
}
