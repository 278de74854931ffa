import cluster from "node:cluster";
import { isWorker, tellPrimary } from "../cluster/worker.ts";
import { type ConfigFlags, type LoadedConfig, loadConfig } from "../config/load.ts";
import { createGateway } from "../gateway.ts";
import { banner } from "./banner.ts";
import { reloadOnHangUp } from "./reload.ts";
import { stopSignal } from "./stop-signal.ts";

export async function serve({ workers = "1", ...flags }: ConfigFlags & { workers?: string }): Promise<void> {
  if (!/^[1-9]\d{0,2}$/.test(workers)) throw new Error("--workers must be a whole number from 1 to 999.");
  const config = loadConfig(flags, process.env);
  try {
    if (workers === "1" || isWorker()) await runGateway(config, flags);
    else await (await import("./workers.ts")).superviseWorkers(Number(workers), config);
  } catch (error) {
    throw config.locate(error);
  }
  if (isWorker()) cluster.worker?.disconnect();
}

async function runGateway(config: LoadedConfig, flags: ConfigFlags): Promise<void> {
  // `.env` may set such as HTTPS_PROXY. A reload must not take its old values for the process's own.
  const inherited = { ...process.env };
  Object.assign(process.env, config.env);
  const starting = createGateway(config.input);
  reloadOnHangUp(starting, () => loadConfig(flags, inherited));
  const gateway = await starting;
  try {
    const listening = await gateway.listen();
    const stopped = stopSignal();
    // Standard output carries only the log, a JSON object a line.
    if (isWorker()) tellPrimary({ type: "listening", ...listening });
    else process.stderr.write(banner(listening, config));
    await stopped;
  } finally {
    await gateway.close();
  }
}
