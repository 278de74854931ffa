import { z } from "zod";
import { COLUMNS } from "./csv-columns.ts";
import { DOLLARS, scaleDecimal } from "./decimal.ts";

const DEFAULT_TOLERANCE = ["0.01", "1%"];
/** The power of ten from a percentage to parts per million. */
const PERCENT = 4;

const day = z.iso.date("expected a UTC day such as 2026-12-01").transform(Date.parse);

const pair = (example: string) =>
  z
    .string()
    .regex(/^[^=]+=.+$/, `expected such as ${example}`)
    .transform((text): [string, string] => [
      text.slice(0, text.indexOf("=")).trim(),
      text.slice(text.indexOf("=") + 1).trim(),
    ]);

const tolerance = z
  .array(z.string().regex(/^\d{0,12}\.?\d{1,9}%?$/, "expected USD such as 0.50, or a percentage such as 2%"))
  .default(DEFAULT_TOLERANCE)
  .transform((limits) => ({
    nanoUsd: scaleDecimal(limits.findLast((limit) => !limit.endsWith("%")) ?? "0", DOLLARS) ?? 0n,
    ppm: scaleDecimal(limits.findLast((limit) => limit.endsWith("%"))?.slice(0, -1) ?? "0", PERCENT) ?? 0n,
  }));

export const reconcileFlags = z
  .object({
    config: z.string().optional(),
    provider: z.tuple([z.string()], z.string()),
    from: day.optional(),
    to: day.optional(),
    tolerance,
    accept_explained: z.boolean().default(false),
    org_key: z.string().optional(),
    project: z.array(z.string()).default([]),
    model_alias: z.array(pair("whisper=whisper-1")).default([]),
    admin_url: z.string().optional(),
    column: z
      .array(
        pair("cost_usd=Total").pipe(
          z.tuple([z.enum(COLUMNS, `expected one of ${COLUMNS.join(", ")}`), z.string()]),
        ),
      )
      .default([]),
    date_order: z.enum(["dmy", "mdy"]).optional(),
    decimal: z.enum(["point", "comma"]).optional(),
    format: z.enum(["table", "json", "csv"]),
  })
  .refine(({ from, to }) => from === undefined || to === undefined || from < to, {
    path: ["to"],
    error: "expected a day after `from`, since a range leaves out its end",
  });

export type ReconcileFlags = z.output<typeof reconcileFlags>;
