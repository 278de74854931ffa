import { constants } from "node:os";
import { type ConfigFlags, loadConfig } from "../config/load.ts";
import { createGateway, type Gateway } from "../gateway.ts";
import { banner } from "./banner.ts";
import { reloadOnHangUp } from "./reload.ts";

/** Under npm one Ctrl-C arrives twice: from the terminal, and passed on by npm. */
const REPEAT_MS = 250;

export async function serve(flags: ConfigFlags): Promise<void> {
  const config = loadConfig(flags, process.env);
  let gateway: Gateway | undefined;
  try {
    const starting = createGateway(config.input);
    reloadOnHangUp(starting, flags);
    gateway = await starting;
    const listening = await gateway.listen();
    const stopped = stopSignal();
    // Standard output carries only the log, a JSON object a line.
    process.stderr.write(banner(listening, config));
    await stopped;
  } catch (error) {
    throw config.locate(error);
  } finally {
    await gateway?.close();
  }
}

/** Resolves at the first SIGTERM or SIGINT. A second one ends the process at once. */
function stopSignal(): Promise<void> {
  return new Promise((resolve) => {
    let firstAt: number | undefined;
    const onSignal = (signal: "SIGTERM" | "SIGINT"): void => {
      if (firstAt === undefined) {
        firstAt = performance.now();
        process.stderr.write("Stopping once the running turns have ended. Signal again to stop at once.\n");
        resolve();
      } else if (performance.now() - firstAt > REPEAT_MS) {
        process.exit(128 + constants.signals[signal]);
      }
    };
    process.on("SIGTERM", onSignal).on("SIGINT", onSignal);
  });
}
