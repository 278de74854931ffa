import type { z } from "zod";
import { limitsSection, logSection, sessionsSection } from "../config/limits.ts";
import { storeSection } from "../config/store.ts";
import { providersSection } from "../providers/config/provider.ts";
import { serverSection } from "../server/config.ts";
import { authSection } from "./auth/config.ts";
import { billingSection, rateLimitsSection } from "./billing/config.ts";
import { pricesSection } from "./billing/prices/config.ts";
import { quotasSection } from "./billing/quotas/config.ts";
import { clusterSection } from "./cluster/config.ts";
import { routesSection } from "./relay/config.ts";
import { modelsSection, routingSection } from "./routing/config.ts";
import { telemetrySection } from "./telemetry/config.ts";

/** The sections of the config that no feature owns. */
export const coreSections = {
  server: serverSection.prefault({}).describe("The listener."),
  log: logSection.prefault({}).describe("One JSON object a line, on standard output."),
  telemetry: telemetrySection
    .prefault({})
    .describe("Traces. Metrics need no setting: they are at `/metrics`."),
  store: storeSection.prefault({}).describe("SQLite or PostgreSQL."),
  cluster: clusterSection.prefault({}).describe("For a fleet, whose store is PostgreSQL."),
  providers: providersSection
    .prefault({})
    .describe("By name. The name is the prefix of its models, as in `openai/gpt-5`."),
  models: modelsSection.prefault({}).describe("Aliases: names that clients use, each for a pool of targets."),
  routing: routingSection.prefault({}).describe("Retries and breakers."),
  routes: routesSection.default([]),
  prices: pricesSection.default({}),
  billing: billingSection.prefault({}).describe("The ledger, markups, price catalogues and webhooks."),
  auth: authSection
    .optional()
    .describe("Who may call, and their rights. Without it, only loopback peers are served."),
  quotas: quotasSection.prefault([]),
  rate_limits: rateLimitsSection.prefault({}).describe("For each user. Off by default."),
  sessions: sessionsSection.prefault({}).describe("The timers of clients' connections."),
  limits: limitsSection.prefault({}).describe("Bounds on sizes, counts and memory."),
};

/** Those sections with defaults filled in, durations in milliseconds and sizes in bytes. */
export type Config = z.output<z.ZodObject<typeof coreSections>>;
