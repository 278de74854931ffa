import { ERRORS } from "../../dist/protocol/errors.js";

const TABLE = /^\| Code +\| Status +\| Meaning +\|\r?\n(?:\|.*\r?\n)*/m;
const HEAD = ["Code", "Status", "Meaning"];

/** Pads the columns as `npm run format` does, so that neither undoes the other. */
function table(rows) {
  const widths = HEAD.map((_, column) => Math.max(...[HEAD, ...rows].map((row) => row[column].length)));
  const line = (cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |\n`;
  return [HEAD, widths.map((width) => "-".repeat(width)), ...rows].map(line).join("");
}

/** The page, with its table of error codes written anew from the catalogue. */
export function withErrorTable(page) {
  if (!TABLE.test(page)) throw new Error(`The page has no table headed ${HEAD.join(", ")}.`);
  const rows = Object.entries(ERRORS)
    .sort(([, a], [, b]) => a.status - b.status)
    .map(([code, { status, meaning }]) => [`\`${code}\``, `${status}`, meaning.replaceAll("|", "\\|")]);
  return page.replace(TABLE, () => table(rows));
}
