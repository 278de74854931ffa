import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { examplesIn, folderWith, run, serve } from "../cli/processes.ts";
import { clientOf } from "../support/harness.ts";

test("the README's program gets an answer, and leaves a bill", async () => {
  const { url } = await serve();
  const program = examplesIn("README.md", "js")[0].replace("http://127.0.0.1:8080", url);
  const { exited } = run(process.execPath, ["--input-type=module", "-e", program], { cwd: process.cwd() });
  expect(await exited).toMatchObject({ code: 0, stdout: "You said: Hello" });
  expect(await clientOf(url).bills()).toMatchObject([{ model: "echo", status: "completed" }]);
});

test("the config in the page on sessions starts", async () => {
  const cwd = folderWith({ "turnwire.yaml": examplesIn("docs/sessions.md", "yaml")[0] });
  const { url } = await serve(undefined, { cwd, env: { EAST_KEY: "east", WEST_KEY: "west" } });
  expect((await clientOf(url).get("/healthz")).status).toBe(200);
});

test("every link between pages leads to a file", () => {
  const pages = ["README.md", ...readdirSync("docs").map((name) => `docs/${name}`)];
  const targets = pages
    .filter((page) => page.endsWith(".md"))
    .flatMap((page) =>
      [...readFileSync(page, "utf8").matchAll(/\]\((?!\w+:)([^)#]+)/g)].map(([, to]) =>
        join(dirname(page), to),
      ),
    );
  expect(targets.length).toBeGreaterThan(0);
  expect(targets.filter((target) => !existsSync(target))).toEqual([]);
});
