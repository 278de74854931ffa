import type { Ledger } from "../core/billing/ledger.ts";
import type { Changes } from "../core/cluster/changes.ts";
import type { Route } from "../core/http/route.ts";
import type { Router } from "../core/routing/router.ts";
import { METRICS_CONTENT_TYPE, renderMetrics, type Snapshot } from "../core/telemetry/metrics/instruments.ts";
import type { Pipeline } from "../core/turn/pipeline.ts";
import type { McpServers } from "../features/tools/mcp/servers.ts";
import { gatewayError } from "../support/errors.ts";

interface HealthParts {
  pipeline: Pipeline;
  ledger: Ledger;
  /** Present in a fleet. */
  changes: Changes | undefined;
  router: Router;
  mcpServers: McpServers;
}

export function healthRoutes(parts: HealthParts): Route[] {
  return [
    { method: "GET", path: "/healthz", action: "public", handle: () => ({ status: "ok" }) },
    {
      method: "GET",
      path: "/readyz",
      action: "public",
      handle() {
        const unhealthy_providers = requireReady(parts);
        return { status: "ready", ...(unhealthy_providers.length > 0 && { unhealthy_providers }) };
      },
    },
  ];
}

/** Throws unless the gateway can take turns. Gives the unhealthy providers that it can do without. */
export function requireReady({ pipeline, ledger, changes, router, mcpServers }: HealthParts): string[] {
  pipeline.turns.requireOpen();
  mcpServers.requireReady();
  if (!ledger.healthy) throw gatewayError("ledger_unavailable", "The ledger cannot be written.");
  // The ledger learns of an outage only from a turn, and one whose key is in the store never gets that far.
  if (changes?.storeAnswers === false)
    throw gatewayError("store_unavailable", "The store cannot be reached.");
  return requireProviders(router);
}

/** Names the unhealthy providers. Throws if they are all that there are, or if one of them is required. */
function requireProviders({ members }: Router): string[] {
  const unhealthy = [...members.values()].filter(({ upstream }) => upstream.monitor.healthy === false);
  const names = unhealthy.map(({ name }) => name);
  const areAll = names.length > 0 && names.length === members.size;
  if (!areAll && !unhealthy.some(({ config }) => config.health_check?.required)) return names;
  throw gatewayError("model_unavailable", `These providers are unhealthy: ${names.join(", ")}.`);
}

/** `collect` gives a snapshot of each process that serves this port. */
export function metricsRoutes(collect: () => Promise<Snapshot[]>): Route[] {
  return [
    {
      method: "GET",
      path: "/metrics",
      action: "metrics.read",
      async handle({ reply }) {
        reply.send(200, { "content-type": METRICS_CONTENT_TYPE }, await renderMetrics(await collect()));
        return undefined;
      },
    },
  ];
}
