import type { Logger } from "../support/logger.ts";
import type { Repeating } from "../support/timeouts.ts";
import { repeat } from "../support/timeouts.ts";

const SWEEP_INTERVAL_MS = 60_000;

interface Sweepable {
  sweep(stopped: () => boolean): Promise<void>;
}

/** Has a store delete its expired `things` now and then, one sweep at a time. */
export function startSweeper(things: string, store: Sweepable, retention: number, log: Logger): Repeating {
  const interval = Math.max(100, Math.min(SWEEP_INTERVAL_MS, retention));
  return repeat({ interval }, (closed) =>
    store.sweep(closed).catch((err: unknown) => log.warn({ err }, `expired ${things} could not be deleted`)),
  );
}
