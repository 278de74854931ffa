import cluster from "node:cluster";
import { isWorker, tellPrimary } from "../core/cluster/worker.ts";
import { type ConfigFlags, loadConfig } from "../gateway/config/load.ts";
import { createGateway, type Gateway, type Listening } from "../gateway/create-gateway.ts";
import { banner } from "./banner.ts";
import { reloadOnHangUp, stopSignal } from "./signals.ts";
import { type InForce, inheritConfig, reportApplied } from "./worker-config.ts";

export async function serve({ workers = "1", ...flags }: ConfigFlags & { workers?: string }): Promise<void> {
  if (!/^[1-9]\d{0,2}$/.test(workers)) throw new Error("--workers must be a whole number from 1 to 999.");
  if (isWorker()) return work(flags);
  const config = loadConfig(flags, process.env);
  try {
    if (workers !== "1") await (await import("./workers.ts")).superviseWorkers(Number(workers), config);
    else {
      // Standard output carries only the log, a JSON object a line.
      await runGateway({ started: config }, flags, (listening) =>
        process.stderr.write(banner(listening, config)),
      );
    }
  } catch (error) {
    throw config.locate(error);
  }
}

async function work(flags: ConfigFlags): Promise<void> {
  const onListening = (listening: Listening): void => tellPrimary({ type: "listening", ...listening });
  const inForce = await inheritConfig();
  if (inForce) await runGateway(inForce, flags, onListening);
  else {
    const config = loadConfig(flags, process.env);
    reportApplied(config);
    await runGateway({ started: config }, flags, onListening).catch((error: unknown) => {
      throw config.locate(error);
    });
  }
  cluster.worker?.disconnect();
}

async function runGateway(
  inForce: InForce,
  flags: ConfigFlags,
  onListening: (listening: Listening) => void,
): Promise<void> {
  // `.env` may set such as HTTPS_PROXY. A reload must not take its old values for the process's own.
  const inherited = { ...process.env };
  Object.assign(process.env, inForce.started.env);
  const starting = start(inForce);
  // A file that is away while it is replaced must not be taken for no config.
  reloadOnHangUp(starting, () => loadConfig({ ...flags, config: inForce.started.file }, inherited));
  const gateway = await starting;
  try {
    const listening = await gateway.listen();
    const stopped = stopSignal();
    onListening(listening);
    await stopped;
  } finally {
    await gateway.close();
  }
}

/** In two steps, so that keys which a reload cannot change stay as the other workers have them. */
async function start({ started, reloaded }: InForce): Promise<Gateway> {
  const gateway = await createGateway(started.input);
  try {
    if (reloaded) await gateway.reload(reloaded.input);
    return gateway;
  } catch (error) {
    await gateway.close();
    throw error;
  }
}
