import { renameSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { serve } from "../cli/processes.ts";
import { clientOf } from "../support/harness.ts";
import { expectReloads } from "./reloads.ts";
import { writeFiles } from "./support.ts";

test("SIGHUP reads the bases, the secret files and .env again", () => expectReloads(1));

test("a reload is refused while the file in force is away, and does not take that for no config", async () => {
  const cwd = writeFiles({
    "turnwire.yaml": { quotas: [{ name: "none", scope: "global", unit: "turns", limit: 0 }] },
  });
  const server = await serve(undefined, { cwd });
  renameSync(join(cwd, "turnwire.yaml"), join(cwd, "turnwire.yaml~"));
  server.child.kill("SIGHUP");
  expect(await server.printed(/^(Reloaded|turnwire\.yaml: .*)/m)).toBe(
    "turnwire.yaml: there is no such file.",
  );
  const { status } = await clientOf(server.url).post("/v1/responses", { model: "demo/echo", input: "a" });
  expect(status).toBe(429);
});
