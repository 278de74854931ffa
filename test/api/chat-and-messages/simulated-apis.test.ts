import { createHash, createHmac } from "node:crypto";
import Anthropic from "@anthropic-ai/sdk";
import { EventStreamCodec } from "@smithy/eventstream-codec";
import { SignatureV4 } from "@smithy/signature-v4";
import OpenAI from "openai";
import { startSimulator } from "turnwire/testing";
import { afterAll, expect, test } from "vitest";

const aws = { accessKeyId: "AKID", secretAccessKey: "secret" };
const simulator = await startSimulator({ aws, chat: { developerRole: false, needsReasoning: true } });
afterAll(() => simulator.close());

const usage = { input_tokens: 110, cached_tokens: 80, output_tokens: 9, reasoning_tokens: 4 };
const calling = { reasoning: "plan", toolCalls: [{ name: "f", arguments: { city: "Oslo" } }], usage };
const user = { role: "user", content: "hi" };
const post = (path, body, headers) =>
  fetch(simulator.url + path, { method: "POST", body: JSON.stringify(body), headers });

test("Chat serves a tool loop, and refuses what a strict server would", async () => {
  const { completions } = new OpenAI({ baseURL: simulator.url, apiKey: "k" }).chat;
  const ask = (...messages) => completions.create({ model: "m", messages });
  simulator.script(calling);
  const first = await completions.stream({ model: "m", messages: [user] }).finalChatCompletion();
  expect(first.usage).toBeUndefined();
  const { message } = first.choices[0];
  const result = { role: "tool", tool_call_id: message.tool_calls[0].id, content: "ok" };

  expect((await ask(user, message, result)).choices[0].message.content).toBe("The tool returned: ok");
  await expect(ask(user, result)).rejects.toThrow("answers no call");
  await expect(ask(user, message, user)).rejects.toThrow("no result");
  await expect(ask(user, { ...message, reasoning_content: null }, result)).rejects.toThrow(
    "reasoning_content",
  );
  await expect(ask({ ...user, role: "developer" })).rejects.toThrow("role");
});

test("Messages signs its thinking, and counts the cache apart", async () => {
  const { messages } = new Anthropic({ baseURL: simulator.url.replace(/\/v1$/, ""), apiKey: "k" });
  const request = { model: "m", max_tokens: 2000, messages: [user] };
  simulator.script(calling);
  const first = await messages.stream(request).finalMessage();
  expect(first.usage).toMatchObject({ input_tokens: 30, cache_read_input_tokens: 80, output_tokens: 9 });
  const [thought, call] = first.content;
  const result = { role: "user", content: [{ type: "tool_result", tool_use_id: call.id, content: "ok" }] };
  const replay = (block) =>
    messages.create({ ...request, messages: [user, { role: "assistant", content: [block, call] }, result] });

  expect((await replay(thought)).content[0].text).toBe("The tool returned: ok");
  await expect(replay({ ...thought, thinking: "altered" })).rejects.toThrow("Invalid signature");
  await expect(replay({ ...thought, signature: "" })).rejects.toThrow("Invalid signature");
  const thinking = { type: "enabled", budget_tokens: 2000 };
  await expect(messages.create({ ...request, thinking })).rejects.toThrow("budget_tokens");
  expect(await messages.countTokens({ model: "m", messages: [user] })).toEqual({ input_tokens: 5 });
});

test("Gemini wants its thought signature back, and counts thoughts apart", async () => {
  const ask = async (...contents) => (await post("/models/m:generateContent", { contents })).json();
  const question = { role: "user", parts: [{ text: "hi" }] };
  const result = { role: "user", parts: [{ functionResponse: { name: "f", response: { output: "ok" } } }] };
  simulator.script(calling);
  const first = await ask(question);
  expect(first.usageMetadata).toMatchObject({ candidatesTokenCount: 5, thoughtsTokenCount: 4 });
  const { content } = first.candidates[0];

  expect((await ask(question, content, result)).candidates[0].content.parts[0].text).toContain("ok");
  const unsigned = { role: "model", parts: [{ functionCall: content.parts[1].functionCall }] };
  expect((await ask(question, unsigned, result)).error.message).toContain("thought signature");
});

test("Bedrock agrees with AWS's own signer and event-stream codec", async () => {
  class Sha256 {
    constructor(key) {
      this.hash = key ? createHmac("sha256", key) : createHash("sha256");
    }
    update = (data) => this.hash.update(data);
    digest = async () => this.hash.digest();
  }
  const body = { messages: [{ role: "user", content: [{ text: "hi" }] }] };
  const path = "/model/claude-v1%3A0/converse-stream";
  const { host, hostname } = new URL(simulator.url);
  const { headers } = await new SignatureV4({
    credentials: aws,
    region: "us-east-1",
    service: "bedrock",
    sha256: Sha256,
  }).sign({ method: "POST", hostname, path: `/v1${path}`, headers: { host }, body: JSON.stringify(body) });

  expect((await post(path, { ...body, system: [] }, headers)).status).toBe(403);
  simulator.script(calling);
  let bytes = Buffer.from(await (await post(path, body, headers)).arrayBuffer());
  const codec = new EventStreamCodec((data) => Buffer.from(data).toString(), Buffer.from);
  const events = [];
  for (; bytes.length > 0; bytes = bytes.subarray(bytes.readUInt32BE())) {
    const message = codec.decode(bytes.subarray(0, bytes.readUInt32BE()));
    events.push([message.headers[":event-type"].value, JSON.parse(Buffer.from(message.body).toString())]);
  }
  expect(events.slice(-2)).toMatchObject([
    ["messageStop", { stopReason: "tool_use" }],
    ["metadata", { usage: { inputTokens: 30, cacheReadInputTokens: 80, totalTokens: 119 } }],
  ]);
});
