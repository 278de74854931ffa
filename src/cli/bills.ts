import type { Bill } from "../../protocol/bill.ts";
import { formatUsd } from "../billing/money.ts";
import { BILL_COLUMNS, billCells, csvLine } from "../billing/reports/csv.ts";
import { billFilter } from "../billing/reports/query.ts";
import type { ExportedBill } from "../billing/reports/store.ts";
import type { StoreFlags } from "./local-store.ts";
import { parseFlags, printReport } from "./reports.ts";

interface BillsFlags extends StoreFlags {
  format: "jsonl" | "csv";
  /** False with `--no-margin`. */
  margin: boolean;
}

export async function bills({ config, format, margin, ...filters }: BillsFlags): Promise<void> {
  const filter = parseFlags(billFilter, filters);
  const line = format === "csv" ? csvRow : jsonLine;
  await printReport({ config }, async function* (store) {
    if (format === "csv") yield csvLine([...BILL_COLUMNS, ...(margin ? ["provider_cost_usd"] : [])]);
    for await (const page of store.export(filter)) yield page.map((bill) => line(bill, margin)).join("");
  });
}

function jsonLine({ json }: ExportedBill, margin: boolean): string {
  return `${margin ? json : JSON.stringify({ ...(JSON.parse(json) as Bill), calls: undefined })}\n`;
}

function csvRow({ json, providerCost }: ExportedBill, margin: boolean): string {
  const cells = billCells(JSON.parse(json) as Bill);
  if (margin) cells.push(providerCost === null ? null : formatUsd(providerCost));
  return csvLine(cells);
}
