import cluster from "node:cluster";
import { destination, type Logger, pino } from "pino";
import type { LogConfig } from "../config/sections/log.ts";

export type { Logger };

/** Log ids, names, counts and codes. Never log a key, a header, a request or a provider's message. */
export function createLogger(config: LogConfig): Logger {
  return pino(
    { level: config.level, base: cluster.isWorker ? { pid: process.pid } : null },
    destination({ sync: false }),
  );
}
