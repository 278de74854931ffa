import { statSync } from "node:fs";
import { readText } from "../../config/text.ts";
import { parseObject } from "../../support/json.ts";
import { type CsvOptions, readCsv } from "./csv.ts";
import { readReply } from "./pages.ts";
import type { ReportPage } from "./report.ts";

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
