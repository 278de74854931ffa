import { foreignCurrencyIn } from "./csv-columns.ts";
import { scaleDecimal } from "./decimal.ts";
import { otherCurrency, quoted } from "./report.ts";

export type DecimalMark = "point" | "comma";

/** Thousands are grouped by the other mark, by a space or by an apostrophe, and in India by hundreds above that. */
const FORMS: Record<DecimalMark, RegExp> = {
  point: /^(\d*|[1-9]\d{0,2}(?:[, '’]\d{2,3})*[, '’]\d{3})(?:\.(\d*))?(e[+-]?\d+)?$/i,
  comma: /^(\d*|[1-9]\d{0,2}(?:[. '’]\d{3})+)(?:,(\d*))?(e[+-]?\d+)?$/i,
};
const MARKS = ["point", "comma"] as const;
const NEGATIVE = /^[-−] ?(.*)$|^\((.*)\)$|^(.*)-$/;

/** The number as a plain decimal, if the cell is one when written with `mark`. */
function plainDecimal(cell: string, mark: DecimalMark): string | undefined {
  const bare = cell
    .replace(/us\$|\$|usd/i, "")
    .replace(/\s+/g, " ")
    .trim();
  const size = NEGATIVE.exec(bare)?.slice(1).find(Boolean);
  const [matched, whole = "", fraction = "", exponent = ""] =
    FORMS[mark].exec((size ?? bare.replace(/^\+/, "")).trim()) ?? [];
  if (matched === undefined || whole + fraction === "") return undefined;
  return `${size ? "-" : ""}${whole.replace(/\D/g, "")}.${fraction}${exponent}`;
}

/** The mark of the first cell that can be read in only one way. `1.234` can be read in both. */
export function decimalMarkOf(cells: Iterable<string>): DecimalMark | undefined {
  for (const cell of cells) {
    const [only, other] = MARKS.filter((mark) => plainDecimal(cell, mark) !== undefined);
    if (only && !other) return only;
  }
  return undefined;
}

/** The cell's number times ten to the power of `scale`. */
export function readNumber(cell: string, mark: DecimalMark | undefined, scale: number): bigint {
  const [first, second = first] = (mark ? [mark] : MARKS).map((each) => plainDecimal(cell, each));
  if (first !== second) {
    throw new Error(
      `${quoted(cell)} is ambiguous: its mark could set off decimals or thousands. Add --decimal point or --decimal comma.`,
    );
  }
  const number = first === undefined ? undefined : scaleDecimal(first, scale);
  if (number !== undefined) return number;
  const currency = foreignCurrencyIn(cell);
  if (currency) throw otherCurrency(currency);
  const fitsOtherMark = MARKS.some((each) => each !== mark && plainDecimal(cell, each) !== undefined);
  throw new Error(
    `${quoted(cell)} is not a number${mark && fitsOtherMark ? ` with a decimal ${mark}, as the file is taken to have` : ""}.`,
  );
}

export function readCount(cell: string, mark: DecimalMark | undefined): number {
  const thousandths = readNumber(cell, mark, 3);
  const count = Number(thousandths / 1000n);
  if (thousandths % 1000n === 0n && count >= 0 && Number.isSafeInteger(count)) return count;
  throw new Error(`${quoted(cell)} is not a count of tokens.`);
}
