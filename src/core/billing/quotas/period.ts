const DAY = 86_400_000;
const WEEK = 7 * DAY;
/** The epoch was a Thursday. */
const FIRST_MONDAY = 4 * DAY;
const AVERAGE_MONTH = 2_629_746_000;

/** Periods follow the UTC calendar, so every node and every restart agrees on them. */
export type Period = { milliseconds: number } | { months: number; anchorDay: number };

export interface Span {
  start: number;
  end: number;
}

/** The period that `time` falls in. */
export function spanAt(period: Period, time: number): Span {
  if ("milliseconds" in period) {
    const length = period.milliseconds;
    const origin = length % WEEK === 0 ? FIRST_MONDAY : 0;
    const start = origin + Math.floor((time - origin) / length) * length;
    return { start, end: start + length };
  }
  const date = new Date(time);
  let month = (date.getUTCFullYear() - 1970) * 12 + date.getUTCMonth();
  if (time < anchorOf(month, period.anchorDay)) month -= 1;
  month -= month % period.months;
  return { start: anchorOf(month, period.anchorDay), end: anchorOf(month + period.months, period.anchorDay) };
}

/** The time between the starts of two periods, divided by this and rounded, counts the periods. */
export function typicalLength(period: Period): number {
  return "milliseconds" in period ? period.milliseconds : period.months * AVERAGE_MONTH;
}

/** A month that is too short for the anchor day turns on its last day. */
function anchorOf(monthsSinceEpoch: number, day: number): number {
  return Math.min(Date.UTC(1970, monthsSinceEpoch, day), Date.UTC(1970, monthsSinceEpoch + 1, 0));
}
