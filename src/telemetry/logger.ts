import cluster from "node:cluster";
import { type DestinationStream, destination, type Logger, pino } from "pino";
import type { LogConfig } from "../config/sections/log.ts";

export type { Logger };

const MAX_UNWRITTEN_BYTES = 16 * 1024 * 1024;

/** Log ids, names, counts and codes. Never log a key, a header, a request or a provider's message. */
export function createLogger(config: LogConfig): Logger {
  return pino(
    { level: config.level, base: cluster.isWorker ? { pid: process.pid } : null },
    standardOutput(),
  );
}

/** A log that cannot be written, as on a full disk, must neither end the gateway nor fill its memory. */
function standardOutput(): DestinationStream {
  const stream = destination({ sync: false, maxLength: MAX_UNWRITTEN_BYTES });
  const { flushSync } = stream;
  // At exit, the stream would try for ever.
  stream.on("error", () => Object.assign(stream, { flushSync() {} }));
  stream.on("drain", () => Object.assign(stream, { flushSync }));
  // Only a write that fits makes it try again.
  stream.on("drop", () => stream.write(""));
  return stream;
}
