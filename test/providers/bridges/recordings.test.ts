import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { EventStreamReader } from "../../../src/formats/bedrock/event-stream.ts";
import { SseReader } from "../../../src/formats/sse.ts";
import { lacks, shared } from "../../support/needs.ts";
import { APIS, answering, callsOf, framed, rawBridge, startStream } from "./support.ts";
import { expectOrderedStream, schemaFaults, textOf } from "./valid-stream.ts";

/** Input, cached, output and reasoning tokens, worked out from each recording's own last counts. */
const USAGE = {
  "azure-model-router": [15, 0, 78, 64],
  "deepseek-tool-call": [339, 320, 83, 39],
  "groq-tool-call": [210, 0, 15, 0],
  "mistral-incremental-tool-call": [171, 128, 14, 0],
  "mistral-reasoning": [10, 0, 46, 0],
  "openai-text": [16, 0, 300, 0],
  "perplexity-citations": [10, 0, 336, 0],
  "anthropic-clear-thinking": [69, 0, 53, 0],
  "anthropic-code-execution-20260120-prompt-cache": [6 + 3337 + 6289, 6289, 198, 0],
  "anthropic-json-tool.2": [849, 0, 47, 0],
  "anthropic-message-delta-input-tokens": [61, 0, 2, 0],
  "anthropic-refusal": [18, 0, 5, 0],
  "anthropic-text": [12, 0, 30, 0],
  "anthropic-tool-no-args": [565, 0, 48, 0],
  "google-reasoning-gemini3": [9, 0, 23 + 302, 302],
  "google-stream-tool-call-arguments": [26, 0, 23 + 132, 132],
  "google-text": [9, 0, 23 + 185, 185],
  "google-tool-call-gemini3": [29, 0, 15 + 804, 804],
  "amazon-bedrock-reasoning": [51, 0, 94, 0],
  "amazon-bedrock-text": [22, 0, 55, 0],
  "amazon-bedrock-tool-call": [125, 0, 45, 0],
  "amazon-bedrock-tool-no-args": [100, 0, 25, 0],
};

const CALLS = {
  "deepseek-tool-call": [["weather", { location: "San Francisco" }]],
  "groq-tool-call": [["weather", {}]],
  "mistral-incremental-tool-call": [["webSearchTool", { query: "current Berlin weather" }]],
  "anthropic-json-tool.2": [
    ["json", { elements: [{ location: "San Francisco", temperature: 58, condition: "sunny" }] }],
  ],
  "anthropic-tool-no-args": [["updateIssueList", {}]],
  "google-stream-tool-call-arguments": ["Boston", "San Francisco"].map((location) => [
    "getWeather",
    { location },
  ]),
  "google-tool-call-gemini3": [["weather", { location: "San Francisco" }]],
  "amazon-bedrock-tool-call": [["test-tool", { value: "Sparkle Day" }]],
  "amazon-bedrock-tool-no-args": [["updateIssueList", {}]],
};

/** The answer and the reasoning in one event, read without the code under test. */
const WORDS = {
  chat({ choices: [{ delta = {} } = {}] }) {
    const parts = Array.isArray(delta.content) ? delta.content : [{ text: delta.content }];
    return [parts[0].text, delta.reasoning_content ?? parts[0].thinking?.[0].text];
  },
  messages: ({ delta }) => [delta?.text ?? delta?.stop_details?.explanation, delta?.thinking],
  gemini: ({ candidates: [{ content }] }) => [content.parts.map((part) => part.text).join("")],
  bedrock: ({ contentBlockDelta: block }) => [block?.delta.text, block?.delta.reasoningContent?.text],
};

const folderOf = (api) => join(shared ?? "", "recordings", api);
const namesOf = (api) => (shared ? readdirSync(folderOf(api)).map((file) => file.replace(".jsonl", "")) : []);
const linesOf = (api, name) =>
  readFileSync(join(folderOf(api), `${name}.jsonl`), "utf8")
    .split("\n")
    .filter((line) => line.trim());
const bytesOf = (api, lines) =>
  framed(api, api === "bedrock" ? lines.map((line) => JSON.parse(line)) : lines);

function* pieces(bytes, sizes) {
  for (let at = 0, index = 0; at < bytes.length; index++) {
    const size = sizes[index % sizes.length];
    yield bytes.subarray(at, at + size);
    at += size;
  }
}

/** Each piece is a read of its own, as the gateway gets a turn of the loop between two. */
async function trickle(reply, bytes, sizes) {
  for (const piece of pieces(bytes, sizes)) {
    await new Promise((written) => reply.write(piece, written));
    await setImmediate();
  }
  reply.end();
}

describe.skipIf(lacks("the recordings", shared))("a recording", () => {
  test("is found for each answer that is expected here", () => {
    expect(APIS.flatMap(namesOf).sort()).toEqual(Object.keys(USAGE).sort());
    expect(Object.keys(USAGE)).toEqual(expect.arrayContaining(Object.keys(CALLS)));
  });

  test("would fail the checks of order and schema if its stream were wrong", async () => {
    const { events } = await (await rawBridge("chat", answering("chat"))).turn({ input: "a" });
    const at = events.findIndex(({ type }) => type === "response.output_text.delta");
    const withDelta = (delta) => events.with(at, { ...events[at], delta });
    expect(() => expectOrderedStream(withDelta("Other"))).toThrow("Other");
    expect(schemaFaults(withDelta(7))).toEqual([expect.stringContaining("delta must be string")]);
  });

  test.for(APIS.flatMap((api) => namesOf(api).map((name) => [name, api])))(
    "%s is a valid Responses stream with its text, calls and usage",
    async ([name, api]) => {
      const lines = linesOf(api, name);
      const bytes = bytesOf(api, lines);
      const splits = [[bytes.length], [1, 2, 61, 3, 257], [7, 1021]];
      const { turn, bills } = await rawBridge(api, (reply, _, count) =>
        trickle(startStream(api, reply), bytes, splits[count - 1]),
      );
      const words = lines.map((line) => WORDS[api](JSON.parse(line)));

      for (const _ of splits) {
        const { events } = await turn({ input: "a" });
        const response = expectOrderedStream(events);
        const said = (type) =>
          response.output
            .filter((item) => item.type === type)
            .map(textOf)
            .join("");
        expect(schemaFaults(events)).toEqual([]);
        expect([said("message"), said("reasoning")]).toEqual(
          [0, 1].map((at) => words.map((each) => each[at]).join("")),
        );
        expect(callsOf(response).map((call) => [call.name, JSON.parse(call.arguments)])).toEqual(
          CALLS[name] ?? [],
        );
        const [input_tokens, cached_tokens, output_tokens, reasoning_tokens] = USAGE[name];
        expect(response.usage).toMatchObject({ input_tokens, output_tokens });
        expect((await bills()).at(-1).usage).toMatchObject({
          input_tokens,
          cached_tokens,
          output_tokens,
          reasoning_tokens,
          estimated: false,
        });
      }
    },
  );

  test.for([...APIS, "responses"])("of %s gives the same events however its bytes are split", (api) => {
    const Reader = api === "bedrock" ? EventStreamReader : SseReader;
    expect(namesOf(api)).not.toEqual([]);
    for (const name of namesOf(api)) {
      const lines = linesOf(api, name);
      const bytes = bytesOf(api, lines);
      const sizes = fc.array(fc.integer({ min: 1, max: 600 }), { minLength: 1 });
      const sameEvents = fc.property(sizes, (given) => {
        const reader = new Reader(1024 ** 2);
        expect([...pieces(bytes, given)].flatMap((piece) => reader.push(piece)).map(String)).toEqual(lines);
      });
      fc.assert(sameEvents, { seed: 1, numRuns: 10, examples: [[[1]]] });
    }
  });
});

test("a stream with no content type is known as one, even when its first read is a single byte", async () => {
  const bytes = Buffer.concat([
    Buffer.from("\ufeff\n"),
    framed("chat", [{ choices: [{ delta: { content: "é" } }] }, "[DONE]"]),
  ]);
  const { turn } = await rawBridge("chat", (reply) => trickle(reply, bytes, [1]));
  expect((await turn({ input: "a" })).text).toBe("é");
});
