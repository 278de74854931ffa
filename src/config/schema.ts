import { z } from "zod";
import { assistantApiSection } from "./sections/assistant-api.ts";
import { assistantsSection } from "./sections/assistants.ts";
import { authSection } from "./sections/auth.ts";
import { billingSection } from "./sections/billing.ts";
import { clusterSection } from "./sections/cluster.ts";
import { knowledgeSection } from "./sections/knowledge.ts";
import { limitsSection } from "./sections/limits.ts";
import { logSection } from "./sections/log.ts";
import { mcpSection } from "./sections/mcp.ts";
import { pricesSection } from "./sections/prices.ts";
import { providersSection } from "./sections/providers.ts";
import { quotasSection } from "./sections/quotas.ts";
import { rateLimitsSection } from "./sections/rate-limits.ts";
import { renderSection } from "./sections/render.ts";
import { filesSection, routesSection } from "./sections/routes.ts";
import { modelsSection, routingSection } from "./sections/routing.ts";
import { serverSection } from "./sections/server.ts";
import { sessionsSection } from "./sections/sessions.ts";
import { shieldsSection } from "./sections/shields.ts";
import { storeSection } from "./sections/store.ts";
import { telemetrySection } from "./sections/telemetry.ts";

export const configSchema = z.strictObject({
  server: serverSection.prefault({}),
  log: logSection.prefault({}),
  telemetry: telemetrySection.prefault({}),
  store: storeSection.prefault({}),
  cluster: clusterSection.prefault({}),
  providers: providersSection.prefault({}),
  models: modelsSection.prefault({}),
  routing: routingSection.prefault({}),
  routes: routesSection.default([]),
  files: filesSection.prefault({}),
  prices: pricesSection.default({}),
  billing: billingSection.prefault({}),
  auth: authSection.optional(),
  quotas: quotasSection.prefault([]),
  rate_limits: rateLimitsSection.prefault({}),
  sessions: sessionsSection.prefault({}),
  limits: limitsSection.prefault({}),
  mcp: mcpSection.prefault({}),
  assistants: assistantsSection.prefault({}),
  assistant_api: assistantApiSection.prefault({}),
  shields: shieldsSection.prefault({}),
  knowledge: knowledgeSection.prefault({}),
  render: renderSection.optional(),
});

/** The config as people write it. */
export type ConfigInput = z.input<typeof configSchema>;

/** The config with defaults filled in, durations in milliseconds and sizes in bytes. */
export type Config = z.output<typeof configSchema>;
