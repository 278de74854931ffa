import { z } from "zod";

const MILLISECONDS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const BYTES = { b: 1, kb: 1024, mb: 1024 ** 2, gb: 1024 ** 3 };
/** Node fires a longer timer at once. */
const LONGEST_TIMER = 24 * MILLISECONDS.d;

/** `title` names the kind of value, in the JSON Schema and the reference. */
function quantity(title: string, units: Record<string, number>, examples: string) {
  const error = `expected a number with a unit, such as ${examples}`;
  return z
    .union([z.string(), z.number()], { error })
    .meta({ title })
    .transform((value, context) => {
      const [, amount, unit = ""] = /^\s*(\d+(?:\.\d+)?)\s*([a-z]*)\s*$/i.exec(String(value)) ?? [];
      // A bare size is in bytes. A bare duration could be seconds or milliseconds, so only zero passes.
      const scale = unit === "" ? (Number(amount) === 0 ? 1 : units.b) : units[unit.toLowerCase()];
      // Many write a month so, and `retention: 12M` must not delete bills after twelve minutes.
      if (unit === "M" && scale) {
        context.addIssue({ code: "custom", message: "M could be minutes or months: write m, or days as d" });
        return z.NEVER;
      }
      if (amount !== undefined && typeof scale === "number") return Math.round(Number(amount) * scale);
      context.addIssue({ code: "custom", message: error });
      return z.NEVER;
    });
}

/** `30d`, as milliseconds. For a span that a timer waits out, use `timeout` or `delay`. */
export const duration = quantity("duration", MILLISECONDS, "500ms, 30s, 5m, 1h or 1d");

/** A duration that fits a timer, and may be zero. */
export const delay = duration.refine((ms) => ms <= LONGEST_TIMER, "expected at most 24d");

/** A duration that fits a timer, and is not zero. */
export const timeout = delay.refine((ms) => ms > 0, "expected more than zero");

/** `16MB`, as bytes. */
export const size = quantity("size", BYTES, "64KB or 16MB").refine(
  (bytes) => bytes > 0,
  "expected more than zero",
);

// `${NAME}` always gives text, so numbers and booleans are also taken as text.

export function numeric(schema: z.ZodNumber) {
  return z
    .union([z.number(), z.string()], { error: "expected a number" })
    .transform((value) => (typeof value === "number" ? value : Number(value.trim() || Number.NaN)))
    .pipe(schema);
}

export const count = numeric(z.number().int().positive());

export const flag = z.union([z.boolean(), z.stringbool()], { error: "expected true or false" });

/** The name of an assistant, a shield or a knowledge source. */
export const partName = z
  .string()
  .regex(/^[A-Za-z\d][\w.-]{0,63}$/, "expected at most 64 letters, digits, `_`, `.` or `-`");

/** `true` stands for the default settings. A plain union would hide which of the settings is at fault. */
export function switchable<Settings extends z.ZodObject>(settings: Settings, { mayBeEmpty = false } = {}) {
  return z
    .preprocess((value: z.input<Settings> | boolean | string, context) => {
      // Elsewhere a key with no value is an empty section. Here that could turn an auth strategy on by accident.
      if (value === null && !mayBeEmpty)
        context.addIssue({ code: "custom", message: "expected true, false or settings" });
      const on = flag.safeParse(value).data;
      if (on === undefined) return value;
      return on ? {} : undefined;
    }, settings.optional())
    .optional();
}
