import { resolve } from "node:path";
import { expect, test } from "vitest";
import { run } from "../cli/processes.ts";
import { clientOf } from "../support/harness.ts";

const MAIN = resolve("examples/docs-assistant/main.js");

test("with no key it says that it is simulated, and answers from the manual with references", async () => {
  const { code, stdout, stderr } = await run(process.execPath, [MAIN, "How are webhooks signed?"]).exited;
  expect(code).toBe(0);
  expect(stderr).toContain("the model is simulated");
  expect(stdout).toMatch(/^\(Simulated\) The manual says:.*webhook.*References:\n.*\(docs\/delivery\.md\)/is);
});

test("with no question it holds a conversation, and serves other clients", async () => {
  const input = "How are webhooks signed?\nxylophone\n";
  const { printed } = run(process.execPath, [MAIN], { input, env: { PORT: "0" } });
  await printed(/docs\/delivery\.md.*found nothing/s);
  const { post } = clientOf(await printed(/turnwire-docs on (\S+)\. /));
  const { body } = await post("/v1/responses", { model: "turnwire-docs", input: "What does a redaction shield do?" });
  expect(body.referenced_documents).toContainEqual(expect.objectContaining({ document_id: "assistants.md" }));
});
