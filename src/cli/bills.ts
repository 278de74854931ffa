import { z } from "zod";
import type { Bill } from "../../protocol/bill.ts";
import { billsCsv } from "../core/billing/reports/csv.ts";
import { billFilter } from "../core/billing/reports/query.ts";
import type { StoreFlags } from "./local-store.ts";
import { parseFlags, printReport } from "./reports.ts";

interface BillsFlags extends StoreFlags {
  format: "jsonl" | "csv";
  /** False with `--no-margin`. */
  margin: boolean;
}

const exportFilter = billFilter.safeExtend({ id: z.string().optional() });

export async function bills({ config, format, margin, ...filters }: BillsFlags): Promise<void> {
  const filter = parseFlags(exportFilter, filters);
  const { heading, line } = format === "csv" ? billsCsv(margin ? "margin" : "costs") : jsonLines(margin);
  await printReport({ config }, async function* (store) {
    let found = false;
    for await (const page of store.export(filter, { byCall: margin })) {
      yield (found ? "" : heading) + page.map(({ bill }) => line(bill)).join("");
      found = true;
    }
    if (found) return;
    if (filter.id !== undefined) throw new Error(`--id: found no bill ${JSON.stringify(filter.id)}.`);
    yield heading;
  });
}

function jsonLines(margin: boolean): { heading: string; line(bill: Bill): string } {
  return {
    heading: "",
    line: (bill) => `${JSON.stringify(margin ? bill : { ...bill, calls: undefined })}\n`,
  };
}
