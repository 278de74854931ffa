import cluster from "node:cluster";
import { type DestinationStream, destination, type Logger, pino } from "pino";
import type { LogConfig } from "../config/sections/log.ts";

export type { Logger };

type Destination = ReturnType<typeof destination>;

const MAX_UNWRITTEN_BYTES = 16 * 1024 * 1024;
const GATHER_MS = 100;
/** The stream writes at most 16 KB at a time. */
const GATHER_BYTES = 12 * 1024;

/** Log ids, names, counts and codes. Never log a key, a header, a request or a provider's message. */
export function createLogger(config: LogConfig): Logger {
  return pino(
    { level: config.level, base: cluster.isWorker ? { pid: process.pid } : null },
    gathered(standardOutput()),
  );
}

/** A log that cannot be written, as on a full disk, must neither end the gateway nor fill its memory. */
function standardOutput(): Destination {
  const stream = destination({ sync: false, maxLength: MAX_UNWRITTEN_BYTES });
  const { flushSync } = stream;
  // At exit, the stream would try for ever.
  stream.on("error", () => Object.assign(stream, { flushSync() {} }));
  stream.on("drain", () => Object.assign(stream, { flushSync }));
  // Only a write that fits makes it try again.
  stream.on("drop", () => stream.write(""));
  return stream;
}

/** Each write wakes a thread. So a line goes out at once, but those that soon follow it go out together. */
function gathered(stream: Destination): DestinationStream {
  let state: "quiet" | "gathering" | "holding" = "quiet";
  function release(): void {
    Object.assign(stream, { minLength: 0 });
    if (state === "holding") stream.write("");
    state = "quiet";
  }
  return {
    write(line) {
      stream.write(line);
      if (state === "quiet") {
        Object.assign(stream, { minLength: GATHER_BYTES });
        setTimeout(release, GATHER_MS).unref();
      }
      state = state === "quiet" ? "gathering" : "holding";
    },
  };
}
