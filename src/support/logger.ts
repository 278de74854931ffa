import cluster from "node:cluster";
import { writeSync } from "node:fs";
import { type DestinationStream, destination, type Logger, pino } from "pino";

export type { Logger };

const MAX_UNWRITTEN_BYTES = 16 * 1024 * 1024;
const GATHER_MS = 100;
const GATHER_CHARACTERS = 12 * 1024;

/** Log ids, names, counts and codes. Never log a key, a header, a request or a provider's message. */
export function createLogger(config: { level: string }): Logger {
  return pino(
    { level: config.level, base: cluster.isWorker ? { pid: process.pid } : null },
    standardOutput(),
  );
}

/**
 * Each write wakes a thread, so a line goes out at once, and those that soon follow it go out together. A log that
 * cannot be written, as on a full disk, must neither end the gateway, nor fill its memory, nor hold up its exit.
 */
function standardOutput(): DestinationStream {
  const stream = destination({ sync: false, maxLength: MAX_UNWRITTEN_BYTES });
  let gathering: NodeJS.Timeout | undefined;
  let gathered = "";

  function release(): void {
    clearTimeout(gathering);
    gathering = undefined;
    if (gathered) stream.write(gathered);
    gathered = "";
  }

  // pino calls this at exit. The stream's own would try for ever, as on a terminal that has closed.
  stream.flushSync = () => {
    try {
      if (gathered) writeSync(process.stdout.fd, gathered);
    } catch {
      // There is nowhere left to report it.
    }
  };
  stream.on("error", () => {});
  // Only a write that fits makes it try again.
  stream.on("drop", () => stream.write(""));

  return {
    write(line) {
      gathered += line;
      if (gathering && gathered.length < GATHER_CHARACTERS) return;
      release();
      gathering = setTimeout(release, GATHER_MS).unref();
    },
  };
}
