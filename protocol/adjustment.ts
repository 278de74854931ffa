import { z } from "zod";

/** A correction of a bill. It repeats whose bill that is, so that a receiver need not look it up. */
export const adjustmentSchema = z.object({
  id: z.string().describe("Chosen by the admin who made it, or by the gateway for a repricing."),
  bill_id: z.string(),
  kind: z.enum(["manual", "reprice"]),
  amount: z.string().describe("A decimal of USD, negative for a refund."),
  amount_nano_usd: z.number().int(),
  reason: z.string(),
  created_at: z.iso.datetime(),
  event_id: z.string().describe("The `webhook-id` under which it is delivered."),
  realm: z.string(),
  org: z.string().nullable(),
  user: z.string(),
  key_id: z.string().nullable(),
  provider: z.string(),
  model: z.string(),
  metadata: z.record(z.string(), z.unknown()).describe("The bill's."),
});

export type Adjustment = z.infer<typeof adjustmentSchema>;
