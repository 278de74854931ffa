import { statSync } from "node:fs";
import { readText } from "../../config/text.ts";
import { parseObject } from "../../support/json.ts";
import { findAccount } from "./account.ts";
import { type CsvOptions, readCsv } from "./csv.ts";
import { fetchReport } from "./fetch.ts";
import type { ReconcileFlags } from "./flags.ts";
import { readReply, requireWhole } from "./pages.ts";
import {
  DAY_MS,
  dayText,
  quoted,
  type ReportLine,
  type ReportPage,
  type Span,
  spanOf,
  startOfDay,
} from "./report.ts";

/** The provider's side of a comparison. */
export interface Report {
  /** The days to compare. */
  days: Span;
  /** The time that its pages cover. */
  covered: Span | undefined;
  /** Those of the chosen days and projects. */
  lines: ReportLine[];
  hasCosts: boolean;
}

/** Reads the report from `files` or, with none, from the provider. */
export async function loadReport(files: readonly string[], flags: ReconcileFlags): Promise<Report> {
  const { pages, days } = files.length > 0 ? readSaved(files, flags) : await fetchLive(flags);
  requireWhole(pages);
  const lines = pages.flatMap((page) => page.lines);
  const inRange = ofProjects(lines, flags.project).filter(({ day }) => day >= days.from && day < days.to);
  // A fetch always asks for costs, so there no cost means that nothing was charged.
  const onlyUsage = files.length > 0 && lines.length > 0 && lines.every(({ cost }) => cost === undefined);
  return { days, covered: coveredBy(pages), lines: inRange, hasCosts: !onlyUsage };
}

function coveredBy(pages: readonly ReportPage[]): Span | undefined {
  return spanOf(pages.flatMap(({ span }) => span ?? []));
}

function readSaved(files: readonly string[], flags: ReconcileFlags): { pages: ReportPage[]; days: Span } {
  if (flags.admin_url !== undefined) throw new Error("--admin-url: nothing is fetched when files are given");
  const options = {
    columns: Object.fromEntries(flags.column),
    dateOrder: flags.date_order,
    decimal: flags.decimal,
  };
  const pages = files.flatMap((file) => readReportFile(file, options));
  if (pages.every(({ format }) => format !== "csv")) refuseCsvFlags(flags);
  const covered = coveredBy(pages);
  const from = flags.from ?? (covered && startOfDay(covered.from));
  const to = flags.to ?? (covered && startOfDay(covered.to - 1) + DAY_MS);
  if (from === undefined || to === undefined)
    throw new Error("The report covers no day. Give --from and --to.");
  if (covered && (covered.to <= from || covered.from >= to)) {
    throw new Error(
      `The report covers ${dayText(covered.from)} to ${dayText(covered.to - 1)}, which --from and --to leave out.`,
    );
  }
  return { pages, days: { from, to } };
}

async function fetchLive(flags: ReconcileFlags): Promise<{ pages: ReportPage[]; days: Span }> {
  refuseCsvFlags(flags);
  const account = findAccount(flags.provider[0], { config: flags.config, adminUrl: flags.admin_url });
  const { from, to = startOfDay(Date.now()) } = flags;
  if (from === undefined) throw new Error("--from: name the first day to fetch, such as 2026-12-01");
  if (from >= to) throw new Error("--from: expected a day before today, unless --to is given");
  return { pages: await fetchReport(account, { from, to }, flags.project.length > 0), days: { from, to } };
}

function refuseCsvFlags({ column, date_order, decimal }: ReconcileFlags): void {
  if (column.length > 0 || date_order || decimal) {
    throw new Error("--column, --date-order and --decimal describe a CSV, and none was given.");
  }
}

function ofProjects(lines: ReportLine[], projects: readonly string[]): ReportLine[] {
  if (projects.length === 0 || lines.length === 0) return lines;
  const named = [...new Set(lines.flatMap(({ project }) => project ?? []))];
  // A report that is grouped by project in one file and not in another would lose the second's lines.
  const grouped = (isCost: boolean): boolean => {
    const part = lines.filter(({ cost }) => (cost !== undefined) === isCost);
    return part.length === 0 || part.some(({ project }) => project !== undefined);
  };
  if (!grouped(true) || !grouped(false)) throw new Error("--project: the report is not grouped by project");
  if (!projects.some((project) => named.includes(project))) {
    throw new Error(`--project: the report has only ${named.slice(0, 20).map(quoted).join(", ")}`);
  }
  return lines.filter(({ project }) => project !== undefined && projects.includes(project));
}

const MAX_FILE_MB = 64;
/** Where one reply ends and the next begins, in a file that several were appended to. */
const BETWEEN_REPLIES = /(?<=\})\s*(?=\{\s*")/;

/** The pages in a file: a CSV, or a provider's replies, alone, in a JSON array or one after another. */
export function readReportFile(file: string, options: CsvOptions): ReportPage[] {
  if ((statSync(file, { throwIfNoEntry: false })?.size ?? 0) > MAX_FILE_MB * 1024 ** 2) {
    throw new Error(`${file}: the file is larger than ${MAX_FILE_MB} MB. Export fewer days, or daily sums.`);
  }
  const text = readText(file);
  if (text.trim() === "") throw new Error(`${file}: the file is empty.`);
  if (!/^\s*(\[\s*)?\{/.test(text) && !/\.json$/i.test(file)) return [readCsv(text, file, options)];

  const replies = parseReplies(text, file);
  const sourceOf = (index: number): string => (replies.length > 1 ? `${file} (page ${index + 1})` : file);
  return replies.map((reply, index) => readReply(reply, sourceOf(index)));
}

function parseReplies(text: string, file: string): unknown[] {
  try {
    return [JSON.parse(text)].flat();
  } catch (error) {
    const replies = text.split(BETWEEN_REPLIES).map(parseObject);
    if (replies.every(Boolean)) return replies;
    // The parser's own message quotes the file.
    const position = /position (\d+)/.exec(String(error))?.[1];
    const line = position ? `:${text.slice(0, Number(position)).split("\n").length}` : "";
    throw new Error(`${file}${line}: the JSON is cut short or malformed. Save the reply again, as it came.`);
  }
}
