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
  files: filesSection.prefault({}).describe("For `/v1/files`."),
  prices: pricesSection.default({}),
  billing: billingSection.prefault({}).describe("The ledger, markups, price catalogues and webhooks."),
  auth: authSection
    .optional()
    .describe("Who may call, and their rights. Without it, only loopback peers are served."),
  quotas: quotasSection.prefault([]),
  rate_limits: rateLimitsSection.prefault({}).describe("For each user. Off by default."),
  sessions: sessionsSection.prefault({}).describe("The timers of clients' connections."),
  limits: limitsSection.prefault({}).describe("Bounds on sizes, counts and memory."),
  mcp: mcpSection.prefault({}).describe("Tools that run at the gateway."),
  assistants: assistantsSection.prefault({}).describe("By name. Clients use the name as a model."),
  assistant_api: assistantApiSection.prefault({}).describe("The query API and A2A."),
  shields: shieldsSection
    .prefault({})
    .describe("Checks of input and output, by the names that assistants use."),
  knowledge: knowledgeSection
    .prefault({})
    .describe("Sources to search, by the names that assistants and `file_search` use."),
  render: renderSection.optional().describe("Tokenizers, for rendering prompts and counting tokens."),
});

/** The config as people write it. */
export type ConfigInput = z.input<typeof configSchema>;

/** The config with defaults filled in, durations in milliseconds and sizes in bytes. */
export type Config = z.output<typeof configSchema>;
