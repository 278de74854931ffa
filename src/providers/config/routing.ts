import { z } from "zod";
import { count, flag, numeric, switchable, timeout } from "../../config/units.ts";

export const weight = numeric(z.number().min(0).max(1_000_000));

const healthCheck = z.strictObject({
  path: z
    .string()
    .regex(/^\/(?![/\\])[\x21-\x7e]*$/, "expected a path such as /health")
    .optional()
    .describe("On the provider's host. By default its list of models is asked for."),
  interval: timeout.prefault("10s").describe("The time between checks."),
  timeout: timeout.prefault("5s").describe("A slower check fails."),
  failures: count.default(2).describe("Failed checks in a row that make a healthy provider unhealthy."),
  required: flag.default(false).describe("`/readyz` fails unless this provider is healthy."),
});

const discovery = z.strictObject({
  interval: timeout.prefault("1m").describe("How often its models are listed. The last good list is kept."),
});

/** The keys of a provider that say which turns it gets. */
export const routingKeys = {
  weight: weight.default(1).describe("Its share of a pool's turns. With 0 it is only a last resort."),
  aliases: z
    .record(z.string().min(1).max(256), z.string().min(1))
    .default({})
    .describe("The pools that it joins: for each alias, the model that serves it."),
  health_check: switchable(healthCheck, { mayBeEmpty: true }).describe("`true`, or settings."),
  discover_models: switchable(discovery, { mayBeEmpty: true }).describe(
    "`true`, or settings: route by the models that it lists.",
  ),
  org_keys: z
    .strictObject({
      fallback: flag.default(false).describe("Use the shared key when a call on an org's own key fails."),
      required: flag.default(false).describe("Serve only orgs that have a key of their own."),
    })
    .prefault({})
    .describe("The terms for orgs that bring a key of their own."),
};

export type HealthCheckConfig = z.output<typeof healthCheck>;
