import { type Database, unavailableAs } from "../../store/database.ts";
import { deleteInBatches } from "../../store/erasure.ts";

/** Far longer than a container lives, since a client's saved history still names it. */
export const ISSUED_ID_RETENTION_MS = 365 * 86_400_000;
/** An id that is in use is kept anew, but at most once in this time, so that few turns pay for a write. */
const RENEWAL_INTERVAL_MS = 86_400_000;
const UPSERT = `insert into issued_ids (owner, id, issued_at) values (?, ?, ?)
  on conflict (owner, id) do update set issued_at = excluded.issued_at`;
const RENEW = "update issued_ids set issued_at = ? where owner = ? and id = ?";

const unavailable = unavailableAs("The list of ids at the provider");

/** The ids of what providers made in an owner's turns, such as containers. A later request may name them. */
export class IssuedIdStore {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Safe to repeat. An id that is there already is kept from now on, as a new one is. */
  async add(owner: string, ids: readonly string[]): Promise<void> {
    const now = Date.now();
    await this.#database.write(ids.map((id) => ({ sql: UPSERT, parameters: [owner, id, now] })));
  }

  /** Those of `ids` that are the owner's. */
  async ownedAmong(owner: string, ids: readonly string[]): Promise<string[]> {
    const rows = await this.#database
      .queries<{ issued_ids: { owner: string; id: string; issued_at: number } }>()
      .selectFrom("issued_ids")
      .select(["id", "issued_at"])
      .where("owner", "=", owner)
      .where("id", "in", ids)
      .execute()
      .catch(unavailable);
    const now = Date.now();
    const renewals = rows
      .filter(({ issued_at }) => issued_at < now - RENEWAL_INTERVAL_MS)
      .map(({ id }) => ({ sql: RENEW, parameters: [now, owner, id] }));
    if (renewals.length > 0) await this.#database.write(renewals, { flush: false }).catch(unavailable);
    return rows.map(({ id }) => id);
  }

  sweep(stopped: () => boolean): Promise<void> {
    const value = Date.now() - ISSUED_ID_RETENTION_MS;
    return deleteInBatches(
      this.#database,
      { table: "issued_ids", key: "owner, id", where: "issued_at < ?", value },
      stopped,
    );
  }
}
