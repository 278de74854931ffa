import cluster, { type Worker } from "node:cluster";
import { deserialize, serialize } from "node:v8";
import { type ToPrimary, type ToWorker, tellPrimary } from "../core/cluster/worker.ts";
import type { LoadedConfig } from "../gateway/config/load.ts";

// A new worker must match the others, and the file may by now hold a config that they refused or never read.

export type Applied = Pick<LoadedConfig, "input" | "env" | "file">;

export interface InForce {
  started: Applied;
  /** The last reload that was accepted. */
  reloaded?: Applied | undefined;
}

/** In the primary: remembers what workers have put in force, for those that start later. */
export class ConfigKeeper {
  #started: string | undefined;
  #latest: string | undefined;

  add(worker: Worker): void {
    worker.on("message", (message: ToPrimary) => {
      if (message.type === "applied") {
        this.#started ??= message.config;
        this.#latest = message.config;
      } else if (message.type === "inherit") {
        const answer: ToWorker = { type: "inherited", started: this.#started, latest: this.#latest };
        worker.send(answer, () => {});
      }
    });
  }
}

export function reportApplied({ input, env, file }: Applied): void {
  // JSON would lose an infinite limit.
  tellPrimary({ type: "applied", config: serialize({ input, env, file }).toString("base64") });
}

/** Undefined for the first worker, which reads the file. */
export function inheritConfig(): Promise<InForce | undefined> {
  const decode = (config: string): Applied => deserialize(Buffer.from(config, "base64"));
  return new Promise((resolve) => {
    cluster.worker?.on("message", (message: ToWorker) => {
      if (message.type !== "inherited") return;
      const { started, latest } = message;
      const reloaded = latest && latest !== started ? decode(latest) : undefined;
      resolve(started ? { started: decode(started), reloaded } : undefined);
    });
    tellPrimary({ type: "inherit" });
  });
}
