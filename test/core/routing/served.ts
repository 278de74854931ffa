import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { serve } from "../../cli/processes.ts";
import { clientOf } from "../../support/harness.ts";
import { withOperator } from "./operator.ts";

/** A `turnwire serve`. `hangUp` rewrites its file, signals it, and gives what it then says. */
export async function served(config) {
  const { child, cwd, url, output } = await serve(config);
  async function hangUp(next) {
    const seen = output.stderr.length;
    writeFileSync(join(cwd, "next"), typeof next === "string" ? next : JSON.stringify(next));
    renameSync(join(cwd, "next"), join(cwd, "turnwire.yaml"));
    child.kill("SIGHUP");
    while (!/eloaded.*\n/s.test(output.stderr.slice(seen)))
      await new Promise((wake) => child.once("output", wake));
    return output.stderr.slice(seen);
  }
  return { hangUp, ...withOperator(clientOf(url)) };
}
