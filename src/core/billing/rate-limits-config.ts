import { z } from "zod";
import { count } from "../../config/units.ts";

const ceiling = z.union([z.literal("unlimited").transform(() => Number.POSITIVE_INFINITY), count], {
  error: "expected a whole number above zero, or unlimited",
});

const limits = z.strictObject({
  turns_per_minute: ceiling.optional().describe("The most turns that one user may start in any 60 seconds."),
  concurrent_turns: ceiling.optional().describe("The most turns that one user may have running."),
});

export const rateLimitsSection = limits.extend({
  role_limits: z
    .record(z.string(), limits)
    .default({})
    .describe("Limits that replace these for callers with a role. Of several, the highest holds."),
});

export type RateLimitsConfig = z.output<typeof rateLimitsSection>;
