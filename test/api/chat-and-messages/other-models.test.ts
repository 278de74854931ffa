import { expect, test } from "vitest";
import {
  ANSWERS,
  answering,
  bridge,
  rawBridge,
  streaming,
  user,
  warningsOf,
} from "../../providers/bridges/support.ts";

const ASK = { model: "m", max_tokens: 10, messages: [user("a")], stream: true };
const FALLBACKS = {
  fallbacks: [{ model: "dear" }],
  models: ["dear"],
  providerOptions: { gateway: { models: ["dear"], sort: "cost" } },
};

test.each([
  ["chat", "/v1/chat/completions"],
  ["messages", "/v1/messages"],
])("a %s request that passes through cannot name further models", async (api, path) => {
  const { post, upstream } = await rawBridge(api, answering(api));
  const { headers } = await post(path, { ...ASK, ...FALLBACKS });
  expect(upstream.requests[0].body).not.toContain("dear");
  expect(JSON.parse(upstream.requests[0].body).providerOptions).toEqual({ gateway: { sort: "cost" } });
  expect(headers.get("x-gateway-warnings")).toContain("fallbacks=ignored, models=ignored");
});

test.each(["responses-ws", "responses", "chat"])("nor can a turn at a %s provider", async (api) => {
  const { turn, sim } = await bridge(api);
  const { response } = await turn({ input: "a", ...FALLBACKS });
  expect(JSON.stringify(sim.requests[0].body)).not.toContain("dear");
  expect(warningsOf(response)).toHaveLength(3);
});

test("the advisor tool is left out, and the other tools stay", async () => {
  const { post, upstream } = await rawBridge("messages", answering("messages"));
  const weather = { name: "weather", input_schema: { type: "object" } };
  const tools = [{ type: "advisor_20260301", name: "advisor", model: "dear" }, weather];
  const { headers } = await post("/v1/messages", { ...ASK, tools });
  expect(JSON.parse(upstream.requests[0].body).tools).toEqual([weather]);
  expect(headers.get("x-gateway-warnings")).toBe("tools.advisor=ignored");
});

test("a compaction that Anthropic leaves out of its totals is on the bill", async () => {
  const [stop, delta, end] = ANSWERS.messages.end();
  const answer = { input_tokens: 7, output_tokens: 3 };
  const compaction = { input_tokens: 1000, cache_read_input_tokens: 500, output_tokens: 200 };
  const iterations = [
    { type: "compaction", ...compaction },
    { type: "message", ...answer },
  ];
  const events = [...ANSWERS.messages.text, stop, { ...delta, usage: { ...answer, iterations } }, end];
  const { post, bills } = await rawBridge("messages", streaming("messages", events));
  await post("/v1/messages", ASK);
  expect(await bills()).toMatchObject([
    { usage: { input_tokens: 1507, cached_tokens: 500, output_tokens: 203, estimated: false } },
  ]);
});
