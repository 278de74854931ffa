import { resolve } from "node:path";
import { expect, test } from "vitest";
import { folderWith, run } from "../cli/processes.ts";

const check = (files) =>
  run(process.execPath, [resolve("scripts/check-imports.js")], { cwd: folderWith(files) }).exited;
const typeFrom = (path) => `import type { Thing } from "${path}";`;

test("the import check lets a feature use the core", async () => {
  const files = { "src/features/a/step.ts": typeFrom("../../core/step.ts"), "src/core/step.ts": "" };
  expect(await check(files)).toMatchObject({ code: 0 });
});

test.for([
  ["imports point inward", { "src/core/step.ts": typeFrom("../features/a/step.ts") }],
  ["imports point inward", { "src/core/step.ts": 'await import("../api/routes.ts");' }],
  [
    "src/features/a and src/features/b import each other",
    { "src/features/a/one.ts": typeFrom("../b/one.ts"), "src/features/b/two.ts": typeFrom("../a/two.ts") },
  ],
  ["cycle", { "src/core/one.ts": typeFrom("./two.ts"), "src/core/two.ts": typeFrom("./one.ts") }],
  ["none of the layers", { "src/extras/one.ts": "" }],
])("the import check fails with: %s", async ([message, files]) => {
  expect(await check(files)).toMatchObject({ code: 1, stdout: expect.stringContaining(message) });
});
