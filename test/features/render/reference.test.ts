import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { AS_WRITTEN, CONVERSATIONS, PROMPTS } from "../../../scripts/render/conversations.js";
import { CHAT, COMPLETION, expectedIds, grpcClient, MODELS, openRenderer } from "./support.ts";

let gateway: Awaited<ReturnType<typeof openRenderer>>;
beforeAll(async () => {
  gateway = await openRenderer({ models: MODELS });
});
afterAll(() => gateway.close());

function asGrpc({ messages, tools = [], reasoning_effort, chat_template_kwargs, ...flags }) {
  return {
    ...flags,
    messages: messages.map(({ content, reasoning_content, ...message }) => ({
      reasoning: reasoning_content,
      ...message,
      [Array.isArray(content) ? "content_parts" : "content"]: content,
    })),
    tools: tools.map(({ type, function: { parameters, ...named } }) => ({
      type,
      function: { ...named, parameters_json: JSON.stringify(parameters) },
    })),
    chat_template_kwargs_json: JSON.stringify({ reasoning_effort, ...chat_template_kwargs }),
  };
}

describe.each(Object.keys(MODELS))("%s gives the reference's ids", { timeout: 180_000 }, (model) => {
  test.each(Object.entries(CONVERSATIONS))("for the conversation %s", async (name, request) => {
    const token_ids = expectedIds(model, "conversations", name);
    const expected = { token_ids, count: token_ids.length };
    expect((await gateway.post(CHAT, { model, ...request })).body).toEqual(expected);
    expect(await grpcClient(gateway.grpc).chat({ model, ...asGrpc(request) })).toEqual(expected);
  });

  test("for numbers and keys that JavaScript would write otherwise", async () => {
    const expected = expectedIds(model, "conversations", "as written");
    const { body } = await gateway.post(CHAT, AS_WRITTEN.json().replace("{", `\uFEFF{"model":"${model}",`));
    const request = asGrpc(AS_WRITTEN.request);
    request.tools[0].function.parameters_json = AS_WRITTEN.schema;
    const reply = await grpcClient(gateway.grpc).chat({ model, ...request });
    expect([body.token_ids, reply.token_ids]).toEqual([expected, expected]);
  });

  test.each(Object.entries(PROMPTS))("for the prompt %s", async (name, prompt) => {
    const { body } = await gateway.post(COMPLETION, { model, prompt });
    expect(body.token_ids).toEqual(expectedIds(model, "prompts", name));
  });

  test.each([
    ["words", " ferry".repeat(200_000)],
    ["one word", "x".repeat(400_000)],
  ])("for a very long message of %s", async (_, content) => {
    const chat = await gateway.post(CHAT, { model, messages: [{ role: "user", content }] });
    const { body } = await gateway.post(COMPLETION, { model, prompt: content });
    expect([body.count >= 50_000, chat.text.includes(body.token_ids.join())]).toEqual([true, true]);
  });
});

test.each([
  [{ messages: [{ role: "tool", tool_call_id: "c", content: "" }] }, "messages[0].tool_call_id"],
  [{ messages: [{ role: "user", content: [{ type: "image_url" }] }] }, "messages[0].content[0]"],
  [{ reasoning_effort: "utmost" }, "reasoning_effort"],
  [{ chat_template_kwargs: { builtin_tools: ["browser"] } }, "chat_template_kwargs.builtin_tools"],
])("Harmony refuses %j", { timeout: 180_000 }, async (fields, param) => {
  const reply = await gateway.post(CHAT, { model: "gpt-oss", ...CONVERSATIONS.parts, ...fields });
  expect(reply).toMatchObject({ status: 400, body: { error: { param } } });
});
