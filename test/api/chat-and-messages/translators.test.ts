import Anthropic from "@anthropic-ai/sdk";
import fc from "fast-check";
import OpenAI from "openai";
import { describe, expect, test } from "vitest";
import { toChatCompletion } from "../../../src/formats/chat/client/reply.ts";
import { chatToResponses } from "../../../src/formats/chat/client/request.ts";
import { ChatStream } from "../../../src/formats/chat/client/stream.ts";
import {
  CompletionStream,
  completionsToResponses,
  toCompletion,
} from "../../../src/formats/completions/client.ts";
import { toMessage } from "../../../src/formats/messages/client/reply.ts";
import { messagesToResponses } from "../../../src/formats/messages/client/request.ts";
import { MessagesStream } from "../../../src/formats/messages/client/stream.ts";
import { seeded } from "../../support/fuzz.ts";
import { lacks, shared } from "../../support/needs.ts";
import { eventsOf, recording, SEEDED, streams } from "./answers.ts";

const hello = { model: "m", messages: [{ role: "user", content: "hi" }] };
const thinking = { ...hello, max_tokens: 9000, thinking: { type: "adaptive" } };
const withUsage = { ...hello, stream_options: { include_usage: true } };

const framesOf = (translator, events) => events.map((event) => translator.push(event)).join("");
const replaying = (frames) => ({
  apiKey: "none",
  fetch: async () => new Response(frames, { headers: { "content-type": "text/event-stream" } }),
});
const readMessage = (events, body) =>
  new Anthropic(replaying(framesOf(new MessagesStream(body), events))).messages.stream(body).finalMessage();
const readChat = (events) =>
  new OpenAI(replaying(framesOf(new ChatStream(withUsage), events))).chat.completions
    .stream(withUsage)
    .finalChatCompletion();

/** What a provider needs back from an item. */
const essence = ({ type, content, summary, encrypted_content, call_id, name, arguments: input }) =>
  type === "message"
    ? content.map((part) => part.text).join("")
    : { content, summary, encrypted_content, call_id, name, input };
const ofType = (items, type) => items.filter((item) => item.type === type).map(essence);

describe("any answer", () => {
  test.each([
    ["shown", thinking],
    ["not asked for", { ...hello, max_tokens: 9, tools: [{ name: "f", input_schema: {} }] }],
  ])("reaches a Messages client and returns whole, with thinking %s", async (_, body) => {
    const property = fc.asyncProperty(streams, async (events) => {
      const { response } = events.at(-1);
      const message = await readMessage(events, body);
      expect(message).toMatchObject(JSON.parse(JSON.stringify(toMessage(response, body))));
      const { input } = messagesToResponses({ ...body, messages: [message] }).request;
      expect(input.map(essence)).toEqual(response.output.map(essence));
    });
    await fc.assert(property, SEEDED);
  });

  test("reaches a Chat client and returns whole", async () => {
    const property = fc.asyncProperty(streams, async (events) => {
      const { response } = events.at(-1);
      const [streamed, whole] = [await readChat(events), toChatCompletion(response)];
      expect(streamed.usage).toEqual(whole.usage);
      expect(streamed.choices[0].finish_reason).toBe(whole.choices[0].finish_reason);
      for (const { choices } of [streamed, whole]) {
        const { input } = chatToResponses({ model: "m", messages: [choices[0].message] }).request;
        expect(ofType(input, "reasoning")).toEqual(ofType(response.output, "reasoning"));
        expect(ofType(input, "function_call")).toEqual(ofType(response.output, "function_call"));
        expect(ofType(input, "message").join("")).toBe(ofType(response.output, "message").join(""));
      }
    });
    await fc.assert(property, SEEDED);
  });

  test("is the same without its deltas, or with every item finished only at the end", async () => {
    const property = fc.asyncProperty(streams, async (events) => {
      const expected = toMessage(events.at(-1).response, thinking).content;
      const bare = events.filter((event) => !event.type.endsWith(".delta"));
      expect((await readMessage(bare, thinking)).content).toEqual(expected);

      const isLate = (event) => /\.(done|completed)$/.test(event.type);
      const late = await readMessage(
        [...events.filter((e) => !isLate(e)), ...events.filter(isLate)],
        thinking,
      );
      const visible = (blocks) => blocks.filter((block) => !block.type.endsWith("thinking"));
      expect(visible(late.content)).toEqual(visible(expected));
      const { input } = messagesToResponses({ ...thinking, messages: [late] }).request;
      const signatures = (items) => items.flatMap((item) => item.encrypted_content ?? []).sort();
      expect(signatures(input)).toEqual(signatures(events.at(-1).response.output));
    });
    await fc.assert(property, SEEDED);
  });

  test
    .skipIf(lacks("the shared recordings", shared))
    .each([
      "azure-tool-call",
      "github-copilot-id-rotation",
      "lmstudio-tool-call",
      "openai-reasoning-encrypted-content",
      "xai-web-search-tool",
    ])("recorded as %s keeps its text and calls", async (name) => {
    const all = recording(`responses/${name}.jsonl`);
    const events = all.slice(0, all.findIndex((event) => event.type === "response.completed") + 1);
    const { response } = events.at(-1);
    const { message } = (await readChat(events)).choices[0];
    const expected = toChatCompletion(response).choices[0].message;
    expect(message.content || message.tool_calls).toBeTruthy();
    expect([message.content || null, message.tool_calls]).toEqual([expected.content, expected.tool_calls]);
    const unsigned = ({ content }) => content.map(({ signature, data, ...block }) => block);
    expect(unsigned(await readMessage(events, thinking))).toEqual(unsigned(toMessage(response, thinking)));
  });
});

describe("replies", () => {
  const cut = eventsOf([{ thought: ["hm"] }, { text: ["yes"] }], {}, { incomplete: "max_output_tokens" });
  const { response } = cut.at(-1);

  test("count tokens and name the ending in each format's own way", () => {
    expect(toMessage(response, hello)).toMatchObject({
      content: [{ type: "text", text: "yes" }],
      stop_reason: "max_tokens",
      usage: { input_tokens: 10, cache_read_input_tokens: 80, cache_creation_input_tokens: 20 },
    });
    expect(toCompletion(response, { prompt: "so? ", echo: true })).toMatchObject({
      choices: [{ text: "so? yes", finish_reason: "length" }],
      usage: { prompt_tokens: 110, completion_tokens: 9, total_tokens: 119 },
    });
  });

  test.each([ChatStream, CompletionStream])("have a usage chunk only if it was asked for", (Stream) => {
    expect(framesOf(new Stream(hello), cut)).not.toContain("usage");
    expect(framesOf(new Stream(withUsage), cut)).toMatch(/"choices":\[\],"usage".*\n\ndata: \[DONE\]\n\n$/);
  });
});

describe("requests", () => {
  test("from Chat carry their settings, and name the rest", () => {
    const { request, ignored } = chatToResponses({
      model: "m",
      messages: [
        { role: "user", name: "ada", content: [{ type: "image_url", image_url: { url: "data:x" } }] },
      ],
      tools: [{ type: "function", function: { name: "f" } }],
      tool_choice: { type: "function", function: { name: "f" } },
      response_format: { type: "json_schema", json_schema: { name: "s", schema: {}, strict: true } },
      ...{ max_tokens: 5, stop: "END", seed: 1, n: 1, top_p: null, prediction: { content: "x" } },
    });
    expect(ignored).toEqual(["prediction", "messages.name"]);
    expect(request).toEqual({
      model: "m",
      input: [
        {
          type: "message",
          role: "user",
          content: [{ type: "input_image", image_url: "data:x", detail: "auto" }],
        },
      ],
      tools: [{ type: "function", name: "f", parameters: { type: "object", properties: {} }, strict: false }],
      tool_choice: { type: "function", name: "f" },
      text: { format: { type: "json_schema", name: "s", schema: {}, strict: true } },
      ...{ max_output_tokens: 5, stop: ["END"], seed: 1, store: false },
    });
  });

  test("name a cache mark on a part, and an effort that goes with no thinking", () => {
    const marks = { cache_control: { type: "ephemeral" }, prompt_cache_breakpoint: { mode: "explicit" } };
    const messages = [{ role: "user", content: [{ type: "text", text: "a", ...marks }] }];
    expect(chatToResponses({ model: "m", messages }).ignored).toEqual(Object.keys(marks));
    const unthinking = { ...hello, thinking: { type: "disabled" }, output_config: { effort: "low" } };
    expect(messagesToResponses(unthinking).ignored).toEqual(["thinking", "output_config.effort"]);
  });

  test("from Messages keep the order of text and results, and results that are not text", () => {
    const image = { type: "image", source: { type: "base64", media_type: "image/png", data: "AA==" } };
    const content = [
      { type: "tool_result", tool_use_id: "a", content: [image] },
      { type: "text", text: "and" },
      { type: "tool_result", tool_use_id: "b", content: "no such file", is_error: true },
      image,
    ];
    const part = { type: "input_image", image_url: "data:image/png;base64,AA==", detail: "auto" };
    expect(messagesToResponses({ model: "m", messages: [{ role: "user", content }] }).request.input).toEqual([
      { type: "function_call_output", call_id: "a", output: [part] },
      { type: "message", role: "user", content: [{ type: "input_text", text: "and" }] },
      { type: "function_call_output", call_id: "b", output: "The tool failed:\nno such file" },
      { type: "message", role: "user", content: [part] },
    ]);
  });

  test.each([
    [chatToResponses, { ...hello, n: 2 }, "n"],
    [chatToResponses, { ...hello, modalities: ["audio"] }, "modalities"],
    [chatToResponses, { model: "m", messages: [{ role: "tool", content: "x" }] }, "messages[0].tool_call_id"],
    [completionsToResponses, { model: "m", prompt: [1, 2] }, "prompt"],
    [completionsToResponses, { model: "m", prompt: "a", suffix: "b" }, "suffix"],
    [messagesToResponses, { ...hello, tools: [{ type: "bash_20250124", name: "bash" }] }, "tools[0]"],
    [messagesToResponses, { ...hello, tool_choice: { type: "any" } }, "tool_choice"],
    [
      messagesToResponses,
      { model: "m", messages: [{ role: "user", content: [{ type: "hologram" }] }] },
      "messages[0].content[0].type",
    ],
  ])("are refused by the name of the field at fault (%#)", (translate, body, param) => {
    expect(() => translate(body)).toThrow(expect.objectContaining({ status: 400, param }));
  });

  test("of any shape are translated or get a 400", () => {
    const fields = [
      "messages",
      "prompt",
      "system",
      "tools",
      "tool_choice",
      "thinking",
      "stop",
      "response_format",
    ];
    const junk = fc.dictionary(fc.constantFrom(...fields), fc.jsonValue({ maxDepth: 3 }), { maxKeys: 2 });
    const translators = fc.constantFrom(chatToResponses, completionsToResponses, messagesToResponses);
    const outcome = (translate, body) => {
      try {
        return translate(body).request.store;
      } catch (error) {
        return error.status;
      }
    };
    const property = fc.property(translators, junk, (translate, extra) => {
      expect([false, 400]).toContain(outcome(translate, { ...hello, prompt: "hi", ...extra }));
    });
    fc.assert(property, seeded(7, 500));
  });
});
