import { dayText, quoted, startOfDay } from "./report.ts";

export type DateOrder = "dmy" | "mdy";

const TIME =
  /[T ,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(?:Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?$/i;
const YEAR_FIRST = /^(\d{4})[-/.](\d\d?)[-/.](\d\d?)$|^(20\d\d)(\d\d)(\d\d)$/;
const YEAR_LAST = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)$/;
const DAY_THEN_NAME = /^(\d\d?)[-. ]+([a-z]{3,9})[-., ]+(\d{4}|\d\d)$/i;
const NAME_THEN_DAY = /^([a-z]{3,9})[. ]+(\d\d?),? +(\d{4})$/i;
const UNIX_TIME = /^(\d{10})(\d{3})?$/;
const MONTHS = "january february march april may june july august september october november december".split(
  " ",
);

/** The order that a file's dates show: 13/12/2026 has its day first, and so does any date with dots. */
export function dateOrderOf(cells: Iterable<string>): DateOrder | undefined {
  for (const cell of cells) {
    const [, first, separator, second, year] = YEAR_LAST.exec(cell.replace(TIME, "")) ?? [];
    if (separator === ".") return "dmy";
    // In 26/12/01, the year may be first.
    if (Number(first) > 12 && year?.length === 4) return "dmy";
    if (Number(second) > 12 && Number(first) <= 12) return "mdy";
  }
  return undefined;
}

/** Whether the cells are days of a zone other than UTC. London's are UTC days only until the clocks change. */
export function areLocalDays(cells: readonly string[]): boolean {
  const times = cells.map(timeOf);
  return times.every(({ sinceMidnight }) => sinceMidnight === 0) && times.some(({ offset }) => offset !== 0);
}

/** The start of the UTC day that a cell names. A time with no zone is taken as UTC. */
export function readDay(cell: string, order: DateOrder | undefined): number {
  const seconds = UNIX_TIME.exec(cell)?.[1];
  if (seconds) return startOfDay(Number(seconds) * 1000);

  const [year = 0, month = 0, day = 0] = datePartsOf(cell.replace(TIME, ""), order) ?? [];
  const midnight = Date.UTC(year < 100 ? 2000 + year : year, month - 1, day);
  // `Date.UTC` would take 31 November for 1 December.
  if (!dayText(midnight).endsWith([month, day].map((part) => String(part).padStart(2, "0")).join("-"))) {
    throw new Error(`${quoted(cell)} is not a date. Write it as 2026-12-01.`);
  }
  const { sinceMidnight, offset } = timeOf(cell);
  return startOfDay(midnight + (sinceMidnight - offset) * 1000);
}

/** Year, month and day. */
function datePartsOf(date: string, order: DateOrder | undefined): number[] | undefined {
  const yearFirst = YEAR_FIRST.exec(date);
  if (yearFirst) return yearFirst.slice(1).filter(Boolean).map(Number);

  const [, first, , second, year] = YEAR_LAST.exec(date) ?? [];
  if (year) {
    if (!order && (first !== second || year.length === 2)) {
      throw new Error(
        `${quoted(date)} is ambiguous: the day or the month could be first. Add --date-order dmy or --date-order mdy.`,
      );
    }
    return (order === "mdy" ? [year, first, second] : [year, second, first]).map(Number);
  }

  const dayFirst = DAY_THEN_NAME.exec(date);
  const nameFirst = NAME_THEN_DAY.exec(date);
  const name = (dayFirst?.[2] ?? nameFirst?.[1])?.toLowerCase();
  if (!name) return undefined;
  const month = MONTHS.findIndex((known) => known.startsWith(name)) + 1;
  return [dayFirst?.[3] ?? nameFirst?.[3], month, dayFirst?.[1] ?? nameFirst?.[2]].map(Number);
}

/** A cell's time of day, and its zone's offset from UTC, in seconds. */
function timeOf(cell: string): { sinceMidnight: number; offset: number } {
  const [, hour = 0, minute = 0, second = 0, half, sign, zoneHour = 0, zoneMinute = 0] =
    TIME.exec(cell) ?? [];
  const hours = half ? (Number(hour) % 12) + (half.toLowerCase() === "pm" ? 12 : 0) : Number(hour);
  const offset = Number(zoneHour) * 3600 + Number(zoneMinute) * 60;
  return {
    sinceMidnight: hours * 3600 + Number(minute) * 60 + Number(second),
    offset: sign === "-" ? -offset : offset,
  };
}
