// The entry point of a store thread. A throw while connecting reaches the parent as the worker's error.
import { constants, setPriority } from "node:os";
import { parentPort, workerData } from "node:worker_threads";
import { connect } from "./connect.ts";
import { Executor } from "./executor.ts";
import { type ConnectionOptions, type Request, unpack } from "./messages.ts";

const options = workerData as ConnectionOptions;
// Only Linux keeps a priority for each thread. Elsewhere this would slow the whole gateway.
if (options.yields && process.platform === "linux") {
  try {
    setPriority(constants.priority.PRIORITY_BELOW_NORMAL);
  } catch {
    // The process runs lower than that already, or its sandbox forbids the call.
  }
}

const connection = connect(options);
const executor = new Executor(connection.sqlite);

parentPort?.on("message", (request: Request) => {
  if (request) return parentPort?.postMessage(executor.runGroup(unpack(request)));
  connection.close();
  parentPort?.close();
});
