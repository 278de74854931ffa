import { spawn } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { Program } from "./program.ts";

const ATTACH_MS = 1000;

/** Records all of a program's threads with Linux's `perf` while `work` runs, if there is a `file`. */
export async function withProfile<Result>(
  program: Program,
  file: string | undefined,
  work: () => Promise<Result>,
): Promise<Result> {
  if (!file) return work();
  const perf = spawn("perf", ["record", "-q", "-g", "-N", "-p", String(program.pid), "-o", file], {
    stdio: "inherit",
  });
  await once(perf, "spawn");
  const exited = once(perf, "exit");
  await sleep(ATTACH_MS);
  try {
    return await work();
  } finally {
    perf.kill("SIGINT");
    await exited;
  }
}
