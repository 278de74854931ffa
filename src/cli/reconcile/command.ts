import { formatUsd } from "../../core/billing/money.ts";
import type { ReportStore } from "../../core/billing/reports/store.ts";
import { SqlReportStore } from "../../store/reports.ts";
import { withLocalStore } from "../local-store.ts";
import { parseFlags } from "../reports.ts";
import { type Comparison, compare } from "./compare.ts";
import { type ReconcileFlags, reconcileFlags } from "./flags.ts";
import { addLedger, type CallFilter, type LeftOut } from "./ledger.ts";
import { csv, json, type Outcome, table, verdict } from "./output.ts";
import { DAY_MS, dayText, quoted, type ReportLine, type Span } from "./report.ts";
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

interface Facts {
  filter: CallFilter;
  lines: readonly ReportLine[];
  /** The time that the report's pages cover. */
  covered: Span | undefined;
  leftOut: LeftOut;
  comparison: Comparison;
}

/** What the figures leave out, and the usual causes of a difference that is no fault of the ledger's. */
function notesOn({ filter, lines, covered, leftOut, comparison }: Facts): string[] {
  const { days, providers, orgKey } = filter;
  const notes: string[] = [];
  if (comparison.basis === "tokens") notes.push("The report has no costs, so only tokens were compared.");

  for (const name of providers.filter((provider) => !leftOut.providers.has(provider))) {
    const others = leftOut.providers.size > 0 ? ` It has calls to ${list([...leftOut.providers])}.` : "";
    notes.push(`The ledger has no call to ${quoted(name)} on these days.${others}`);
  }
  const { calls, cost } = leftOut.otherKeys;
  if (calls > 0) {
    const whose = orgKey === undefined ? "orgs' own keys" : "other keys";
    notes.push(`Left out: ${calls} call${calls === 1 ? "" : "s"} on ${whose}, for ${formatUsd(cost)} USD.`);
  }

  if (days.to > Date.now()) {
    notes.push("Today is not over, and a provider's report lags behind its calls.");
  } else if (covered && (covered.from > days.from || covered.to < days.to)) {
    const partial = [covered.from, covered.to].find((time) => time % DAY_MS !== 0);
    notes.push(
      partial === undefined
        ? `The report covers only ${dayText(covered.from)} to ${dayText(covered.to - 1)}.`
        : `The report covers only a part of ${dayText(partial)}.`,
    );
  }
  if (comparison.basis === "cost" && lines.some(({ costOmitted }) => costOmitted)) {
    notes.push("Some tokens ran on Anthropic's Priority Tier, which its cost report leaves out.");
  }

  const failed = comparison.rows.filter(({ ok }) => !ok);
  const theirs = failed.filter((row) => row.calls.calls === 0);
  const ours = failed.filter(
    (row) => row.amounts.report === 0n && row.tokens.report.input_tokens === undefined,
  );
  if (theirs.length > 0 && ours.length > 0) {
    const [inReport, inLedger] = [theirs, ours].map((rows) => list(rows.map(({ model }) => model)));
    notes.push(
      `Some rows are only in the report (${inReport}) and some only in the ledger (${inLedger}). If two names mean one model, add --model-alias THEIRS=OURS.`,
    );
  }
  return notes;
}

function list(names: string[]): string {
  const distinct = [...new Set(names)].sort();
  return distinct.slice(0, 5).map(quoted).join(", ") + (distinct.length > 5 ? ", …" : "");
}
