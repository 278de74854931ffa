// The entry point of a store thread. A throw while connecting reaches the parent as the worker's error.
import { parentPort, workerData } from "node:worker_threads";
import { connect } from "./connect.ts";
import { Executor } from "./executor.ts";
import type { ConnectionOptions, Request } from "./messages.ts";

const connection = connect(workerData as ConnectionOptions);
const executor = new Executor(connection.sqlite);

parentPort?.on("message", (request: Request) => {
  if (request) return parentPort?.postMessage(executor.runGroup(request));
  connection.close();
  parentPort?.close();
});
