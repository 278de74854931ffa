import { expect, test } from "vitest";
import { setup, startGateway } from "../../support/harness.ts";
import { folderOf, TOPIC, textOf } from "./support.ts";

const helper = (settings?) => ({ assistants: { helper: { model: "sim/main", ...settings } } });
const redacting = (pattern) => ({ shields: { pii: { type: "redaction", rules: [{ pattern }] } } });
const source = (docs) => ({ knowledge: { docs } });

test.each([
  [
    { ...helper({ shields: ["topik"] }), shields: { topic: TOPIC } },
    /helper.shields\[0\]: 'topik' is not configured.*topic/,
  ],
  [helper({ knowledge: ["docs"] }), /knowledge\[0\]: 'docs' is not configured/],
  [helper({ mcp_servers: ["kit"] }), /mcp_servers\[0\]: 'kit' is not configured/],
  [helper({ model: "helper" }), /not an assistant/],
  [helper({ lock: { promt: true } }), /lock.promt.*prompt/],
  [{ ...helper(), models: { helper: { targets: ["sim/m"] } } }, /an alias has this name/],
  [{ ...helper(), provider: { allowed_models: ["other"] } }, /helper.model: nothing serves 'sim\/main'/],
  [{ assistants: { a: { model: "m" }, b: { model: "m" } } }, /exactly one says `default: true`/],
  [{ assistants: { "sim/m": { model: "m" } } }, /at most 64 letters/],
  [redacting("(a"), /rules\[0\].pattern: expected a regular expression: Unterminated group/],
  [redacting("\\d*"), /matches empty text/],
  [{ shields: { topic: { ...TOPIC, topic: undefined } } }, /either a `topic` or a `prompt`/],
  [{ shields: { own: { type: "hook" } } }, /hooks.shield/],
  [{ shields: { own: { type: "redact" } } }, /redaction/],
  [
    source({ type: "folder", path: "no/such/folder" }),
    /knowledge.docs.path: the folder cannot be indexed: ENOENT/,
  ],
  [
    source({ type: "vector_store", provider: "nobody", vector_store_id: "vs" }),
    /provider: 'nobody' is not configured/,
  ],
  [source({ type: "mcp", server: "kit", tool: "search" }), /server: 'kit' is not configured/],
])("%j does not start", async (config, message) => {
  await expect(setup(config)).rejects.toThrow(message);
});

test("a folder past its limit does not start", async () => {
  const path = folderOf({ "a.md": "x".repeat(2000) });
  await expect(setup(source({ type: "folder", path, max_size: "1KB" }))).rejects.toThrow(
    /larger than its max_size/,
  );
});

test("an assistant can stand on a demo model", async () => {
  const { post } = await startGateway(helper({ model: "demo/echo" }));
  expect(textOf((await post("/v1/responses", { model: "helper", input: "Hi" })).body)).toBe("You said: Hi");
});
