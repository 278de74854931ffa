import { type Kysely, sql } from "kysely";
import type { BillSelection } from "../core/billing/ledger-store.ts";
import { mapInSlices } from "../core/billing/reports/slices.ts";
import type { ExportedBill, ReportStore, SumQuery, UsageSums } from "../core/billing/reports/store.ts";
import { parseBill } from "../core/billing/stored-bill.ts";
import { allOf, listed, seqRangeOf } from "./bill-conditions.ts";
import type { Database } from "./database.ts";
import { usageStatement } from "./usage-sql.ts";

const EXPORT_PAGE = 1000;

export class SqlReportStore implements ReportStore {
  readonly #reports: Kysely<unknown>;
  readonly #dialect: Database["dialect"];

  constructor(database: Database) {
    this.#reports = database.reports({ flush: true });
    this.#dialect = database.dialect;
  }

  async sum(query: SumQuery): Promise<UsageSums[]> {
    const { statement, read } = usageStatement(query, this.#dialect);
    return mapInSlices((await statement.execute(this.#reports)).rows, read);
  }

  async *export(
    filter: BillSelection["filter"],
    { byCall } = { byCall: true },
  ): AsyncIterable<ExportedBill[]> {
    const selection = { scope: {}, filter, byCall };
    const { first, last } = await seqRangeOf(this.#reports, selection);
    // Short reads by `seq`, so that a slow pipe holds no snapshot open, and the log can be checkpointed.
    for (let next = first; next <= last; ) {
      const { rows } = await sql<{ seq: number; bill: string }>`
        SELECT b.seq, b.bill FROM bills AS b
        WHERE b.seq >= ${next} AND b.seq <= ${last} AND ${allOf(listed(selection))}
        ORDER BY b.seq LIMIT ${EXPORT_PAGE}`.execute(this.#reports);
      if (rows.length > 0) yield await mapInSlices(rows, (row) => ({ bill: parseBill(row.bill) }));
      next = (rows[EXPORT_PAGE - 1]?.seq ?? last) + 1;
    }
  }
}
