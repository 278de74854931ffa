import type { ReportStore } from "../../core/billing/reports/store.ts";
import { SqlReportStore } from "../../store/reports.ts";
import { withLocalStore } from "../local-store.ts";
import { parseFlags } from "../reports.ts";
import { compare } from "./compare.ts";
import { type ReconcileFlags, reconcileFlags } from "./flags.ts";
import { addLedger } from "./ledger.ts";
import { notesOn } from "./notes.ts";
import { csv, json, type Outcome, table, verdict } from "./output.ts";
import { Rows } from "./rows.ts";
import { loadReport, type Report } from "./source.ts";

/** Not 1, so that a script can tell a difference from a failure to compare. */
const EXIT_PAST_TOLERANCE = 2;

export async function reconcile(files: string[], given: object): Promise<void> {
  const flags = parseFlags(reconcileFlags, given);
  const report = await loadReport(files, flags);
  if (!report.hasCosts && flags.tolerance.nanoUsd > 0n && flags.tolerance.ppm === 0n) {
    throw new Error("--tolerance: the report has no costs, so give a percentage of its tokens");
  }
  await withLocalStore(flags, async (database) => {
    const outcome = await compareWithLedger(new SqlReportStore(database), report, flags);
    if (!outcome.ok) process.exitCode = EXIT_PAST_TOLERANCE;
    if (flags.format === "csv") console.error([...outcome.notes, verdict(outcome)].join("\n"));
    // Unlike a write to the stream, `console.log` outlives a reader that has gone, as after `| head`.
    console.log({ table, json, csv }[flags.format](outcome).replace(/\n$/, ""));
  });
}

async function compareWithLedger(
  store: ReportStore,
  report: Report,
  flags: ReconcileFlags,
): Promise<Outcome> {
  const { days, lines, covered, hasCosts } = report;
  const filter = { days, providers: flags.provider, orgKey: flags.org_key };
  const rows = new Rows(lines, flags.model_alias);
  const leftOut = await addLedger(store, filter, rows);
  const tolerance = { ...flags.tolerance, acceptExplained: flags.accept_explained };
  const comparison = compare(rows.sorted(), hasCosts ? "cost" : "tokens", tolerance);
  const notes = notesOn({ filter, lines, covered, leftOut, comparison });
  return { ...comparison, providers: flags.provider, days, notes };
}
