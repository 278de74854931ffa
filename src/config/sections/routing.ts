import { z } from "zod";
import { count, delay, numeric, timeout } from "../units.ts";

export const modelsSection = z.record(
  z.string().min(1),
  z.strictObject({
    targets: z.array(z.string().regex(/^[^/]+\/.+/, "expected provider/model")).min(1),
    strategy: z.enum(["failover", "round_robin", "least_load"]).default("failover"),
  }),
);

export const routingSection = z.strictObject({
  retries: numeric(z.number().int().min(0).max(20))
    .default(2)
    .describe("Further attempts after every target has had one."),
  backoff: delay.prefault("200ms").describe("The first wait before a target is tried again. It doubles."),
  max_retry_wait: delay.prefault("10s").describe("A longer `Retry-After` goes to the client instead."),
  breaker_failures: count.default(5).describe("Faults in a row that send a target to the back."),
  breaker_cooldown: timeout.prefault("30s").describe("How long it stays there before one turn probes it."),
});

export type AliasesConfig = z.output<typeof modelsSection>;
export type RoutingConfig = z.output<typeof routingSection>;
