import { ERRORS } from "../../dist/protocol/errors.js";

const TABLE = /^\| Code \| Status \| Meaning \|\r?\n(?:\|.*\r?\n)*/m;

/** The page, with its table of error codes written anew from the catalogue. */
export function withErrorTable(page) {
  if (!TABLE.test(page)) throw new Error("The page has no table headed `| Code | Status | Meaning |`.");
  const rows = Object.entries(ERRORS)
    .sort(([, a], [, b]) => a.status - b.status)
    .map(([code, { status, meaning }]) => `| \`${code}\` | ${status} | ${meaning.replaceAll("|", "\\|")} |`);
  return page.replace(TABLE, () => ["| Code | Status | Meaning |", "|---|---|---|", ...rows, ""].join("\n"));
}
