import type { Bill } from "../../protocol/bill.ts";
import { metricsRoutes } from "../api/health.ts";
import { isWorker, shareMetrics } from "../core/cluster/worker.ts";
import type { Route } from "../core/http/route.ts";
import { billMetrics } from "../core/telemetry/metrics/bills.ts";
import { Instruments } from "../core/telemetry/metrics/instruments.ts";
import { type IsDeclared, TargetLabeller } from "../core/telemetry/metrics/labels.ts";
import { processMetrics } from "../core/telemetry/metrics/state.ts";
import { turnMetrics } from "../core/telemetry/metrics/turns.ts";
import { type TurnObserver, withTracer } from "../core/telemetry/observer.ts";
import type { Logger } from "../support/logger.ts";
import type { GatewayConfig } from "./config/schema.ts";

export interface Telemetry {
  instruments: Instruments;
  observer: TurnObserver;
  countBill(bill: Bill): void;
  routes: Route[];
  /** Sends the spans that are left. */
  close(): Promise<void>;
}

export async function openTelemetry(
  { telemetry }: Pick<GatewayConfig, "telemetry">,
  isDeclared: IsDeclared,
  log: Logger,
): Promise<Telemetry> {
  const traces =
    telemetry.traces &&
    (await (await import("../core/telemetry/traces/index.ts")).openTraces(telemetry.traces, log));
  const instruments = new Instruments();
  const labeller = new TargetLabeller(isDeclared);
  const measured = turnMetrics(instruments, labeller);
  const countBill = billMetrics(instruments, labeller);
  const sampler = processMetrics(instruments);
  return {
    instruments,
    observer: traces ? withTracer(measured, traces.observer) : measured,
    countBill,
    routes: metricsRoutes(
      isWorker() ? shareMetrics(() => instruments.snapshot()) : async () => [await instruments.snapshot()],
    ),
    async close() {
      sampler.close();
      await traces?.close();
    },
  };
}
