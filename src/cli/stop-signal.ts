import { constants } from "node:os";
import { isWorker } from "../core/cluster/worker.ts";

/** Under npm one Ctrl-C arrives twice: from the terminal, and passed on by npm. */
const REPEAT_MS = 250;

/** Resolves at the first SIGTERM or SIGINT. A second one ends the process at once, and so its workers. */
export function stopSignal(): Promise<void> {
  return new Promise((resolve) => {
    let firstAt: number | undefined;
    const onSignal = (signal: "SIGTERM" | "SIGINT"): void => {
      resolve();
      if (isWorker()) return;
      if (firstAt === undefined) {
        firstAt = performance.now();
        process.stderr.write("Stopping once the running turns have ended. Signal again to stop at once.\n");
      } else if (performance.now() - firstAt > REPEAT_MS) {
        process.exit(128 + constants.signals[signal]);
      }
    };
    process.on("SIGTERM", onSignal).on("SIGINT", onSignal);
  });
}
