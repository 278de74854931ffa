import { expect, test } from "vitest";
import { setup } from "../../support/harness.ts";
import { bridge, call, output, THINKERS, user, WEATHER } from "./support.ts";

const auth = { api_keys: ["ann", "bob"].map((user) => ({ key: `key-of-${user}`, user })) };

test.each([
  ["openai", "responses-ws", ({ body }) => body.prompt_cache_key],
  ["azure", "responses", ({ body }) => body.prompt_cache_key],
  ["xai", "chat", ({ headers }) => headers["x-grok-conv-id"]],
  ["fireworks", "chat", ({ headers }) => headers["x-prompt-cache-isolation-key"]],
  ["openrouter", "chat", ({ headers }) => headers["x-session-id"]],
  ["vllm", "chat", ({ body }) => body.cache_salt],
])(
  "%s gets a cache key that is steady for an owner, and differs between owners",
  async (type, api, keyOf) => {
    const { sim, post } = await setup({ provider: { type, api }, auth });
    for (const prompt_cache_key of [undefined, "shared"]) {
      const keys = [];
      for (const user of ["ann", "ann", "bob"]) {
        const request = { model: "m", input: `turn ${keys.length}`, prompt_cache_key };
        const { body } = await post("/v1/responses", request, { key: `key-of-${user}` });
        expect(body.prompt_cache_key ?? undefined).toBe(prompt_cache_key);
        keys.push(keyOf(sim.requests.at(-1)));
      }
      expect(keys[0]).toMatch(/^[\w-]{43}$/);
      expect(keys.map((key) => key === keys[0])).toEqual([true, true, false]);
    }
  },
);

test("Anthropic's prompt is marked, unless the operator or the client declines", async () => {
  const marked = async (provider, headers?) => {
    const { sim, post } = await bridge("messages", { provider });
    await post("/v1/responses", { model: "m", input: "a" }, { headers });
    return sim.requests[0].body.cache_control;
  };
  expect(await marked({})).toEqual({ type: "ephemeral" });
  expect(await marked({ prompt_cache: { ttl: "1h" } })).toEqual({ type: "ephemeral", ttl: "1h" });
  expect(await marked({ prompt_cache: false })).toBeUndefined();
  expect(await marked({}, { "cache-control": "no-cache" })).toBeUndefined();
});

test("Bedrock gets cache points only for models that take them", async () => {
  const { sent } = await bridge("bedrock");
  const points = async (model) =>
    JSON.stringify(await sent({ model, instructions: "i" })).split("cachePoint").length - 1;
  expect([await points(THINKERS.bedrock), await points("meta.llama3")]).toEqual([2, 0]);
});

const ASKED = { type: "input_text", text: "Look." };
const SHEET = { type: "input_file", filename: "sums.xlsx", file_data: "AAAA" };
const PICTURE = { type: "input_image", image_url: "data:image/png;base64,AAAA" };
const LOOP = [user("a"), call("c"), output("c")];
const NOVA = "us.amazon.nova-pro-v1:0";

test.each([
  [THINKERS.bedrock, "text cachePoint document", [user([ASKED, SHEET])]],
  [THINKERS.bedrock, "text image cachePoint", [user([ASKED, PICTURE])]],
  [THINKERS.bedrock, "text, toolUse, toolResult cachePoint", LOOP],
  [NOVA, "text cachePoint image document", [user([ASKED, PICTURE, SHEET])]],
  [NOVA, "text cachePoint, toolUse, toolResult", LOOP],
  [NOVA, "image", [user([PICTURE])]],
])("a cache point stands where %s takes one: %s", async (model, expected, input) => {
  const { sent } = await bridge("bedrock");
  const { messages } = await sent({ model, input, tools: [WEATHER] });
  expect(messages.map(({ content }) => content.flatMap(Object.keys).join(" ")).join(", ")).toBe(expected);
});

test("a client can neither decline nor choose the value that keeps owners apart", async () => {
  const { sim, post } = await bridge("chat", { provider: { type: "vllm" } });
  await post(
    "/v1/responses",
    { model: "m", input: "a", cache_salt: "mine" },
    { headers: { "cache-control": "no-cache" } },
  );
  expect(sim.requests[0].body.cache_salt).toMatch(/^[\w-]{43}$/);
});
