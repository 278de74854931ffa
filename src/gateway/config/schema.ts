import { z } from "zod";
import { limitsSection } from "../../config/limits.ts";
import { logSection } from "../../config/log.ts";
import { sessionsSection } from "../../config/sessions.ts";
import { storeSection } from "../../config/store.ts";
import { authSection } from "../../core/auth/config.ts";
import { billingSection } from "../../core/billing/config.ts";
import { pricesSection } from "../../core/billing/prices/config.ts";
import { quotasSection } from "../../core/billing/quotas/config.ts";
import { rateLimitsSection } from "../../core/billing/rate-limits-config.ts";
import { clusterSection } from "../../core/cluster/config.ts";
import { filesSection, routesSection } from "../../core/relay/config.ts";
import { modelsSection, routingSection } from "../../core/routing/config.ts";
import { telemetrySection } from "../../core/telemetry/config.ts";
import { assistantsSection } from "../../features/assistants/config.ts";
import { knowledgeSection } from "../../features/knowledge/config.ts";
import { assistantApiSection } from "../../features/queries/config.ts";
import { renderSection } from "../../features/render/config.ts";
import { shieldsSection } from "../../features/shields/config.ts";
import { mcpSection } from "../../features/tools/config.ts";
import { providersSection } from "../../providers/config/provider.ts";
import { serverSection } from "../../server/config.ts";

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
