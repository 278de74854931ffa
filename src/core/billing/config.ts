import { z } from "zod";
import { count, delay, duration, timeout } from "../../config/units.ts";
import { webhooksKey } from "./delivery/config.ts";
import { pricingKeys } from "./prices/config.ts";

export const billingSection = z.strictObject({
  unpriced: z
    .enum(["flag", "reject"])
    .default("flag")
    .describe("For a model with no price: bill its turns with a null cost, or refuse them."),
  settle_timeout: timeout
    .prefault("10s")
    .describe("How long a turn waits for the ledger before its client gets `ledger_unavailable`."),
  drain_timeout: delay
    .prefault("10s")
    .describe("How long the provider is read for its true usage after a client has left in mid-turn."),
  hook_timeout: timeout.prefault("10s").describe("How long a hook may take before it counts as failed."),
  reserve_output_tokens: count
    .default(4096)
    .describe(
      "The output that a turn with no limit of its own reserves from a quota in tokens, and an image from any.",
    ),
  waive_cut_turns: z
    .boolean()
    .default(false)
    .describe("Charges nothing for a turn that the gateway itself cut, by a shutdown or a crash."),
  retention: duration
    .refine((ms) => ms > 0, "expected more than zero; leave it out to keep bills for ever")
    .optional()
    .describe("Deletes older bills, once they are delivered. By default bills are kept for ever."),
  ...pricingKeys,
  webhooks: webhooksKey.describe("Each gets every bill at least once."),
});

export type BillingConfig = z.output<typeof billingSection>;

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
