import { expect } from "vitest";
import { turnwire } from "../cli/processes.ts";
import { clientOf, providerOf, simulator } from "../support/harness.ts";
import { writeFiles } from "./support.ts";

/** Every worker takes up changed bases, secret files and .env at SIGHUP, and keeps them after a bad change. */
export async function expectReloads(workers, config = {}) {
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
      ...config,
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
}
