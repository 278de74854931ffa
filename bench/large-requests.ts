import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import type { Report } from "../src/cli/bench/run.ts";
import { API_KEY } from "./script.ts";
import type { Target } from "./target.ts";

const FLAGS = "--sessions 4 --rate 20 --prompt-size 1MB --chain none --duration 1m --no-bills --format json";

/** Runs `work` while a `turnwire bench` of its own sends the target 1 MB requests, so they cost us no time. */
export async function amidLargeRequests<Result>(
  target: Target,
  work: () => Promise<Result>,
): Promise<Result> {
  const command = [
    fileURLToPath(new URL("../src/cli/main.js", import.meta.url)),
    "bench",
    ...FLAGS.split(" "),
  ];
  const address = ["--url", target.endpoint.url, "--model", target.model, "--key", API_KEY];
  const sender = spawn(process.execPath, [...command, ...address], { env: {} });
  const output = text(sender.stdout);
  // Its first line of progress shows that it is under way.
  await once(sender.stderr, "data");
  const result = await work().finally(() => sender.kill("SIGINT"));
  const { turns, errors } = JSON.parse(await output) as Report;
  if (turns.completed === 0 || turns.failed > 0)
    throw new Error(`Large requests failed: ${JSON.stringify(errors)}`);
  return result;
}
