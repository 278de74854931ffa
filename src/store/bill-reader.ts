import type { Bill } from "../../protocol/bill.ts";
import type { BillQuery, BillReader } from "../billing/ledger-store.ts";
import type { Database } from "./database.ts";
import type { LedgerTables } from "./ledger-tables.ts";

/** A page up to this long is read between writes. A longer one would hold them up. */
const SHORT_PAGE = 128;

export class SqlBillReader implements BillReader {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Bills are committed in the order of `seq`, so none can appear behind a reader's place. */
  async listBills({
    scope,
    responseId,
    sessionId,
    after,
    order,
    limit,
  }: BillQuery): Promise<Bill[] | undefined> {
    const tables = this.#database[limit <= SHORT_PAGE ? "queries" : "reports"]<LedgerTables>({ flush: true });
    let bills = tables.selectFrom("bills");
    if (scope.owner !== undefined) bills = bills.where("owner", "=", scope.owner);
    if (scope.secretId !== undefined) bills = bills.where("secret_id", "=", scope.secretId);
    if (scope.org !== undefined) bills = bills.where("org", "=", scope.org);

    if (after !== undefined) {
      const place = await bills.select("seq").where("id", "=", after).executeTakeFirst();
      if (!place) return undefined;
      bills = bills.where("seq", order === "asc" ? ">" : "<", place.seq);
    }
    if (responseId !== undefined) bills = bills.where("response_id", "=", responseId);
    if (sessionId !== undefined) bills = bills.where("session_id", "=", sessionId);
    const rows = await bills.select("bill").orderBy("seq", order).limit(limit).execute();
    return rows.map((row) => JSON.parse(row.bill) as Bill);
  }
}
