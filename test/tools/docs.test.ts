import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { serverSchema } from "../../dist/src/config/sections/mcp.js";
import { examplesIn, folderWith, run, serve } from "../cli/processes.ts";
import { clientOf } from "../support/harness.ts";
import { httpServer } from "./servers.ts";

const PAGE = "docs/tools.md";

async function start(config) {
  const kit = await httpServer();
  const env = {
    DOCS_MCP_URL: kit.url,
    DOCS_MCP_TOKEN: "t",
    SEARCH_MCP_URL: kit.url,
    TICKETS_MCP_URL: kit.url,
  };
  return { kit, ...(await serve(undefined, { cwd: folderWith({ "turnwire.yaml": config }), env })) };
}

test("the first config and program approve a call, and print its outcome", async () => {
  const { url, kit } = await start(examplesIn(PAGE, "yaml")[0]);
  const program = examplesIn(PAGE, "js")[0].replace("http://127.0.0.1:8080", url);
  const { exited } = run(process.execPath, ["--input-type=module", "-e", program], { cwd: process.cwd() });

  expect(await exited).toMatchObject({ code: 0, stdout: expect.stringContaining("erased") });
  expect(kit.calls()).toMatchObject([{ name: "erase" }]);
});

test.each(examplesIn(PAGE, "yaml").slice(1))("config %# starts, and its servers connect", async (config) => {
  const { servers } = (await clientOf((await start(config)).url).get("/v1/tools")).body;
  expect(servers.map(({ status }) => status)).toEqual(config.includes("url:") ? ["connected"] : []);
});

test("every key of a server is on the page", () => {
  const page = readFileSync(PAGE, "utf8");
  const keys = Object.keys(serverSchema.in.shape);
  expect(keys.filter((key) => !new RegExp(`[\`. ]${key}[\`:]`).test(page))).toEqual([]);
});
