import { trace } from "@opentelemetry/api";
import type { Logger } from "../../../support/logger.ts";
import type { TracesConfig } from "../config.ts";
import type { TurnObserver } from "../observer.ts";
import { traceTurns } from "./spans.ts";

const SCOPE = "turnwire";

export async function openTraces(
  config: TracesConfig,
  log: Logger,
): Promise<{ observer: TurnObserver; close(): Promise<void> }> {
  if (config.exporter === "host") return { observer: traceTurns(trace.getTracer(SCOPE)), async close() {} };
  const provider = (await import("./otlp.ts")).otlpProvider(config, log);
  // The exporter has logged any failure to send the last spans.
  return {
    observer: traceTurns(provider.getTracer(SCOPE)),
    close: () => provider.shutdown().catch(() => {}),
  };
}
