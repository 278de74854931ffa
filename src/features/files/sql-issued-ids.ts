import { type Database, firstResult, unavailableAs } from "../../store/database.ts";

/** Far longer than a container lives, since a client's saved history still names it. */
export const ISSUED_ID_RETENTION_MS = 365 * 86_400_000;
/** An id that is in use is kept anew, but at most once in this time, so that few turns pay for a write. */
const RENEWAL_INTERVAL_MS = 86_400_000;
const ROWS_A_SWEEP = 500;
const UPSERT = `insert into issued_ids (owner, id, issued_at) values (?, ?, ?)
  on conflict (owner, id) do update set issued_at = excluded.issued_at`;
const RENEW = "update issued_ids set issued_at = ? where owner = ? and id = ?";
const SWEEP = `delete from issued_ids where (owner, id) in
  (select owner, id from issued_ids where issued_at < ? limit ${ROWS_A_SWEEP})`;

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

  async sweep(stopped: () => boolean): Promise<void> {
    const statement = { sql: SWEEP, parameters: [Date.now() - ISSUED_ID_RETENTION_MS] };
    for (let more = true; more && !stopped(); ) {
      more = firstResult(await this.#database.write([statement])).changes === ROWS_A_SWEEP;
    }
  }
}
