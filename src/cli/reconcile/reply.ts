import { z } from "zod";
import { isObject } from "../../support/json.ts";
import { pathText } from "../../support/validate.ts";
import { scaleDecimal } from "./decimal.ts";
import { DAY_MS, dayText, quoted, type ReportLine, type Span, startOfDay } from "./report.ts";

// What the readers of OpenAI's and Anthropic's replies share.

export const count = z.number().int().nonnegative();
export const decimal = z.union([z.number(), z.string()], "expected a number");
export const optionalCount = count.nullish().transform((value) => value ?? 0);
export const optionalText = z
  .string()
  .nullish()
  .transform((value) => value || undefined);

/** One result of a reply, and the report that it belongs to. */
export interface Result extends Omit<ReportLine, "day"> {
  series: string;
}

/** A period of a reply, with its results as they came. */
export interface Bucket extends Span {
  results: unknown[];
}

/** How to read one provider's replies. */
export interface ReplyFormat {
  /** The query that makes its reports name models. */
  groupBy: string;
  bucket(entry: unknown): Bucket;
  result(entry: unknown): Result;
}

/** Reads the fields that `schema` names, and ignores any others. */
export function fields<Schema extends z.ZodType>(schema: Schema, value: unknown): z.output<Schema> {
  const parsed = schema.safeParse(value, { reportInput: true });
  if (parsed.success) return parsed.data;
  const [issue] = parsed.error.issues;
  const field = issue?.path.length ? `\`${pathText(issue.path)}\`` : "the entry";
  throw new Error(
    issue?.input === undefined ? `${field} is missing.` : `${field} is wrong (${issue.message}).`,
  );
}

export function nanoUsd(amount: string | number, unit: number): bigint {
  const cost = scaleDecimal(String(amount), unit);
  if (cost === undefined) throw new Error(`the amount ${quoted(String(amount))} is not a number.`);
  return cost;
}

export function dayOf({ from, to }: Span): number {
  const day = startOfDay(from);
  if (to > from && to <= day + DAY_MS) return day;
  throw new Error(
    `the period that starts on ${dayText(from)} is not within one UTC day. Ask for daily buckets that start at midnight UTC.`,
  );
}

/** A result without its amounts and counts, which leaves the values that it is grouped by. */
export function groupOf(result: unknown): string {
  return JSON.stringify(result, (key, value) =>
    typeof value === "number" || (key.endsWith("amount") && (isObject(value) || typeof value === "string"))
      ? undefined
      : value,
  );
}
