import { adjustBill, adjustmentRequest } from "../core/billing/adjustments/adjust.ts";
import { ADJUSTMENTS_HEADING, adjustmentFilter, adjustmentLine } from "../core/billing/adjustments/list.ts";
import { SqlAdjustmentReader, SqlAdjustmentStore } from "../store/adjustment-store.ts";
import { configSections, type StoreFlags, withLocalStore } from "./local-store.ts";
import { parseFlags, printReport } from "./reports.ts";

const PAGE = 1000;

export async function adjust(bill: string, { config, ...flags }: StoreFlags): Promise<void> {
  const request = parseFlags(adjustmentRequest, { ...flags, bill_id: bill });
  const { quotas } = configSections({ config }, ["quotas"]);
  await withLocalStore({ config }, async (database) => {
    console.log(JSON.stringify(await adjustBill(new SqlAdjustmentStore(database), quotas, request)));
  });
}

export async function listAdjustments({
  config,
  format,
  ...filters
}: StoreFlags & { format: "jsonl" | "csv" }): Promise<void> {
  const query = {
    scope: {},
    filter: parseFlags(adjustmentFilter, filters),
    order: "asc",
    limit: PAGE,
  } as const;
  await printReport({ config }, async function* (_reports, database) {
    const reader = new SqlAdjustmentReader(database);
    if (format === "csv") yield ADJUSTMENTS_HEADING;
    let after: string | undefined;
    do {
      const page = await reader.list({ ...query, after });
      if (!page) throw new Error("Retention deleted adjustments while they were listed. Run it again.");
      yield page.map(format === "csv" ? adjustmentLine : (one) => `${JSON.stringify(one)}\n`).join("");
      after = page[PAGE - 1]?.id;
    } while (after !== undefined);
  });
}
