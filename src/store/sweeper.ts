import type { Logger } from "../support/logger.ts";

const SWEEP_INTERVAL_MS = 60_000;

interface Sweepable {
  sweep(stopped: () => boolean): Promise<void>;
}

/** Has a store delete its expired `things` now and then, one sweep at a time. */
export function startSweeper(
  things: string,
  store: Sweepable,
  retention: number,
  log: Logger,
): { close(): Promise<void> } {
  let closed = false;
  let sweep: Promise<void> | undefined;
  const timer = setInterval(
    () => {
      sweep ??= store
        .sweep(() => closed)
        .catch((err: unknown) => log.warn({ err }, `expired ${things} could not be deleted`))
        .finally(() => {
          sweep = undefined;
        });
    },
    Math.max(100, Math.min(SWEEP_INTERVAL_MS, retention)),
  ).unref();

  return {
    async close() {
      closed = true;
      clearInterval(timer);
      await sweep;
    },
  };
}
