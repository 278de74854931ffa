import { CsvError, type Info, parse } from "csv-parse/sync";
import {
  type ChosenHeadings,
  COLUMNS,
  type Column,
  countColumns,
  findColumns,
  type Positions,
} from "./csv-columns.ts";
import { areLocalDays, type DateOrder, dateOrderOf, readDay } from "./csv-dates.ts";
import { type DecimalMark, decimalMarkOf, readCount, readNumber } from "./csv-numbers.ts";
import { CENTS, DOLLARS } from "./decimal.ts";
import {
  DAY_MS,
  quoted,
  type ReportLine,
  type ReportPage,
  reading,
  requireUsd,
  spanOf,
  type Tokens,
} from "./report.ts";

export interface CsvOptions {
  columns: ChosenHeadings;
  dateOrder?: DateOrder | undefined;
  decimal?: DecimalMark | undefined;
}

const DELIMITERS = [",", ";", "\t", "|"];
/** A title, a period or a spreadsheet's `sep=;` may stand above the header. */
const LINES_TO_FIND_HEADER = 30;
const NUMBER_COLUMNS = COLUMNS.filter((column) => /^cost_|_tokens$/.test(column));
const TOTAL = /^(grand |sub-?)?(totals?|sum):?$/i;

interface Row {
  line: number;
  cells: string[];
}
type NamedRow = { line: number } & Partial<Record<Column, string>>;

/** Reads a report with a row for each day and model, or for any finer part of them. */
export function readCsv(text: string, file: string, options: CsvOptions): ReportPage {
  const lines = text.split("\n");
  const { header, delimiter } = findHeader(lines, options.columns);
  const positions = reading(`${file}:${header.line}`, () => findColumns(header.cells, options.columns));
  const rows = parseRows(lines, header.line, delimiter, file)
    .filter(({ cells }) => !isDecoration(cells, header.cells))
    .map((row) => reading(`${file}:${row.line}`, () => nameCells(row, header, positions)))
    .filter(hasFigures);

  const days = rows.map(({ day = "" }) => day);
  if (days.length === 0) throw new Error(`${file}: there are no rows under the header.`);
  if (areLocalDays(days)) {
    throw new Error(
      `${file}: its days, such as ${quoted(days.at(-1) ?? "")}, are not UTC days. Export it in UTC.`,
    );
  }
  const dateOrder = options.dateOrder ?? dateOrderOf(days);
  const decimal =
    options.decimal ??
    decimalMarkOf(rows.flatMap((row) => NUMBER_COLUMNS.map((column) => row[column] ?? "")));
  const report = rows.map((row) => reading(`${file}:${row.line}`, () => readLine(row, dateOrder, decimal)));
  return {
    source: file,
    format: "csv",
    series: [
      ...(report.some(({ cost }) => cost !== undefined) ? ["cost"] : []),
      ...(report.some(({ tokens }) => tokens) ? ["usage"] : []),
    ],
    span: spanOf(report.map(({ day }) => ({ from: day, to: day + DAY_MS }))),
    lines: report,
    hasMore: false,
    chronological: false,
    resultKeys: [],
  };
}

/** The first line, and the delimiter, that give the most known columns; failing that, the most cells. */
function findHeader(lines: string[], chosen: ChosenHeadings): { header: Row; delimiter: string } {
  const readings = lines.slice(0, LINES_TO_FIND_HEADER).flatMap((text, index) =>
    DELIMITERS.map((delimiter) => {
      const [record = []] = parse(text, { delimiter, relax_quotes: true, skip_records_with_error: true });
      const cells = record.map(cellText);
      return { header: { line: index + 1, cells }, delimiter, known: countColumns(cells, chosen) };
    }),
  );
  return readings.reduce((best, next) =>
    (next.known - best.known || next.header.cells.length - best.header.cells.length) > 0 ? next : best,
  );
}

function parseRows(lines: string[], headerLine: number, delimiter: string, file: string): Row[] {
  // The lines up to the header are emptied, not dropped, so that the parser's line numbers are the file's.
  const body = "\n".repeat(headerLine) + lines.slice(headerLine).join("\n");
  const rows: Row[] = [];
  const keep = (record: string[], { lines: line }: Info): null => {
    rows.push({ line, cells: record.map(cellText) });
    return null;
  };
  try {
    parse(body, { delimiter, trim: true, relax_column_count: true, relax_quotes: true, on_record: keep });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const line = (rows.at(-1)?.line ?? headerLine) + 1;
    throw new Error(`${file}:${line}: a quote is not closed, or text follows it. The file may be cut short.`);
  }
  return rows;
}

/** Without the spaces around it, and the marks with which spreadsheets keep a value as text. */
function cellText(cell: string): string {
  return cell.trim().replace(/^="(.*)"$|^"(.*)"$|^'(.*)$/, "$1$2$3");
}

/** A blank row, a comment, a sum of other rows, or the header again. */
function isDecoration(cells: string[], header: string[]): boolean {
  const first = cells.find(Boolean);
  if (first === undefined || TOTAL.test(first) || cells.every((cell, index) => cell === header[index]))
    return true;
  return first.startsWith("#") && cells.filter(Boolean).length === 1;
}

function nameCells({ line, cells }: Row, header: Row, positions: Positions): NamedRow {
  const width = header.cells.length;
  if (cells.slice(width).some(Boolean)) {
    throw new Error(
      `the row has ${cells.length} cells, and the header ${width}. Put quotes around a value that holds the separator.`,
    );
  }
  const row: NamedRow = { line };
  for (const column of COLUMNS) {
    const position = positions[column];
    if (position === undefined) continue;
    const cell = cells[position];
    if (cell === undefined) throw new Error(`the row ends before its ${column}. The file may be cut short.`);
    row[column] = cell;
  }
  return row;
}

/** False for a day's subtotal, and for the row with only a date that some exports give a day with no use. */
function hasFigures(row: NamedRow): boolean {
  return row.model ? !TOTAL.test(row.model) : NUMBER_COLUMNS.some((column) => row[column]);
}

function readLine(row: NamedRow, order: DateOrder | undefined, mark: DecimalMark | undefined): ReportLine {
  if (row.currency) requireUsd(row.currency);
  if (!row.day) throw new Error("the row has no day.");
  const [amount, unit] = row.cost_usd === undefined ? [row.cost_cents, CENTS] : [row.cost_usd, DOLLARS];
  if (amount === "") throw new Error("the row has no cost. Write 0 if it was free.");
  const day = readDay(row.day, order);
  const cost = amount === undefined ? undefined : readNumber(amount, mark, unit);
  return { day, item: row.model ?? "", cost, tokens: readTokens(row, mark) };
}

function readTokens(row: NamedRow, mark: DecimalMark | undefined): Tokens | undefined {
  const count = (cell: string | undefined): number | undefined => (cell ? readCount(cell, mark) : undefined);
  const cached_tokens = count(row.cached_tokens);
  const cache_write_tokens = count(row.cache_write_tokens);
  const output_tokens = count(row.output_tokens);
  const uncached = count(row.uncached_input_tokens);
  const cache = (cached_tokens ?? 0) + (cache_write_tokens ?? 0);
  const input_tokens = count(row.input_tokens) ?? (uncached === undefined ? undefined : uncached + cache);
  if (input_tokens !== undefined && input_tokens < cache) {
    throw new Error(
      "the row has more cached tokens than input tokens. If its input leaves out the cache, add --column uncached_input_tokens=HEADING.",
    );
  }
  const tokens = { input_tokens, cached_tokens, cache_write_tokens, output_tokens };
  return Object.values(tokens).some((value) => value !== undefined) ? tokens : undefined;
}
