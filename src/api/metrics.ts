import type { Route } from "../core/http/route.ts";
import { METRICS_CONTENT_TYPE, renderMetrics, type Snapshot } from "../core/telemetry/metrics/instruments.ts";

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
