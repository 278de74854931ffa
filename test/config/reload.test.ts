import { renameSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { serve, turnwire } from "../cli/processes.ts";
import { clientOf, providerOf, simulator } from "../support/harness.ts";
import { findProgram, lacks } from "../support/needs.ts";
import { findPostgres, startPostgres, startRedis } from "../support/servers.ts";
import { writeFiles } from "./support.ts";

const noFleet = lacks("PostgreSQL and Redis", findPostgres() && findProgram("redis-server"));

async function fleet() {
  const [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);
  onTestFinished(() => Promise.all([postgres.close(), redis.close()]));
  return { store: { url: postgres.url }, cluster: { redis_url: redis.url } };
}

test.for([1, 2])(
  "SIGHUP reads the bases, the secret files and .env again, with %i workers",
  { timeout: 180_000 },
  async (workers, { skip }) => {
    if (workers > 1 && noFleet) skip();
    const sim = await simulator();
    const files = (version) => ({
      "etc/base.yaml": {
        providers: { sim: providerOf(sim, { api: "responses", headers: { base: version } }) },
      },
      "etc/.env": `FROM_DOTENV=${version}`,
      key: `${version}\n`,
    });
    const cwd = writeFiles({
      ...files("old"),
      "etc/top.yaml": {
        extends: "base.yaml",
        providers: { sim: { api_key: "${file:key}", headers: { dotenv: "${FROM_DOTENV}" } } },
        ...(workers > 1 && (await fleet())),
      },
    });
    const env = { TURNWIRE_CONFIG: "etc/top.yaml" };
    const server = turnwire(["serve", "--port", "0", "--workers", `${workers}`], { cwd, env });
    const socket = await clientOf(await server.printed(/listening on (\S+)/)).connect();
    async function sent() {
      await socket.turn({ input: "a" });
      const { base, dotenv, authorization } = sim.requests.at(-1).headers;
      return [base, dotenv, authorization];
    }
    async function reload(changes, outcome) {
      writeFiles(changes, cwd);
      server.child.kill("SIGHUP");
      await server.printed(new RegExp(`(?:${outcome}[^]*){${workers}}`));
    }

    expect(await sent()).toEqual(["old", "old", "Bearer old"]);
    await reload(files("new"), "Reloaded the config");
    expect(await sent()).toEqual(["new", "new", "Bearer new"]);
    await reload({ ...files("bad"), key: "" }, "key: the file is empty");
    expect(await sent()).toEqual(["new", "new", "Bearer new"]);
    server.child.kill("SIGTERM");
    expect((await server.exited).code).toBe(0);
  },
);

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
