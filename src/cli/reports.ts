import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import type { z } from "zod";
import type { ReportStore } from "../core/billing/reports/store.ts";
import type { Database } from "../store/database.ts";
import { SqlReportStore } from "../store/reports.ts";
import { type StoreFlags, withLocalStore } from "./local-store.ts";

/** Runs a report on the configured store, and writes it out no faster than standard output is read. */
export async function printReport(
  flags: StoreFlags,
  report: (store: ReportStore, database: Database) => AsyncIterable<string>,
): Promise<void> {
  await withLocalStore(flags, async (database) => {
    try {
      await pipeline(
        Readable.from(report(new SqlReportStore(database), database), { highWaterMark: 1 }),
        process.stdout,
        { end: false },
      );
    } catch (error) {
      // The reader has all that it wants, as after `| head`.
      if ((error as NodeJS.ErrnoException).code !== "EPIPE") throw error;
    }
  });
}

/** Checks flags with the schema of the route's query, and names the flag at fault. */
export function parseFlags<Schema extends z.ZodType>(schema: Schema, flags: object): z.output<Schema> {
  const snakeCase = (name: string): string => name.replace(/[A-Z]/g, "_$&").toLowerCase();
  const query = Object.fromEntries(Object.entries(flags).map(([name, value]) => [snakeCase(name), value]));
  const result = schema.safeParse(query);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  throw new Error(`--${String(issue?.path[0]).replaceAll("_", "-")}: ${issue?.message}`);
}
