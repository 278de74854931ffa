import { sql } from "kysely";
import type { Adjustment } from "../../protocol/adjustment.ts";
import type { AdjustmentQuery, AdjustmentReader } from "../core/billing/adjustments/list.ts";
import { allOf, inRange, ofBill, ofModel } from "./bill-conditions.ts";
import type { Database } from "./database.ts";

const JOINED = sql.raw("adjustments AS a JOIN bills AS b ON b.id = a.bill_id");

export class SqlAdjustmentReader implements AdjustmentReader {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  async list({ scope, filter, after, order, limit }: AdjustmentQuery): Promise<Adjustment[] | undefined> {
    const tables = this.#database.reports({ flush: true });
    const conditions = [
      ...ofBill({ scope, filter: { ...filter, id: filter.bill_id }, byCall: false }),
      ...ofModel(filter, "b"),
      ...inRange(filter, "a.created_at"),
    ];
    if (filter.kind !== undefined) conditions.push(sql`a.kind = ${filter.kind}`);
    if (after !== undefined) {
      const inScope = allOf(ofBill({ scope, filter: {}, byCall: false }));
      const { rows } = await sql<{ seq: number }>`
        SELECT a.seq FROM ${JOINED} WHERE a.id = ${after} AND ${inScope}`.execute(tables);
      if (!rows[0]) return undefined;
      conditions.push(sql`a.seq ${sql.raw(order === "asc" ? ">" : "<")} ${rows[0].seq}`);
    }
    const { rows } = await sql<{ adjustment: string }>`
      SELECT a.adjustment FROM ${JOINED} WHERE ${allOf(conditions)}
      ORDER BY a.seq ${sql.raw(order === "asc" ? "ASC" : "DESC")} LIMIT ${limit}`.execute(tables);
    return rows.map((row) => JSON.parse(row.adjustment) as Adjustment);
  }
}
