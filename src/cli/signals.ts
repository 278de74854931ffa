import { constants } from "node:os";
import { isatty } from "node:tty";
import { isWorker } from "../core/cluster/worker.ts";
import type { LoadedConfig } from "../gateway/config/load.ts";
import type { Gateway } from "../gateway/create-gateway.ts";
import { messageOf } from "../support/errors.ts";
import { reportApplied } from "./worker-config.ts";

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

/** SIGHUP also comes when the terminal closes. Then it means "stop", and `listener` is not called. */
export function onHangUp(listener: () => void): void {
  const hadTerminal = isatty(process.stderr.fd);
  process.stderr.on("error", () => {});
  process.on("SIGHUP", () => {
    if (hadTerminal && !isatty(process.stderr.fd)) process.kill(process.pid, "SIGTERM");
    else listener();
  });
}

/** Reads the config again at each SIGHUP. One that comes while the gateway starts waits, and does not end it. */
export function reloadOnHangUp(starting: Promise<Gateway>, load: () => LoadedConfig): void {
  onHangUp(() => {
    starting
      .then((gateway) => reload(gateway, load()))
      .catch(
        (error: unknown) =>
          `The config was not reloaded, and the old one stays in force.\n${messageOf(error)}`,
      )
      .then((outcome) => process.stderr.write(`${outcome}\n`));
  });
}

async function reload(gateway: Gateway, config: LoadedConfig): Promise<string> {
  try {
    const { needsRestart } = await gateway.reload(config.input);
    if (isWorker()) reportApplied(config);
    const waiting =
      needsRestart.length > 0 ? ` These changes need a restart: ${needsRestart.join(", ")}.` : "";
    return `Reloaded the config.${waiting}`;
  } catch (error) {
    throw config.locate(error);
  }
}
