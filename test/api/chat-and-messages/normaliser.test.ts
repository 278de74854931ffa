import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { ChatNormaliser } from "../../../src/formats/normaliser/chat.ts";
import { normaliseResponse } from "../../../src/formats/normaliser/response.ts";
import { ResponsesNormaliser } from "../../../src/formats/normaliser/responses-stream.ts";
import { lacks, shared } from "../../support/needs.ts";
import { recording, SEEDED, schemaChecker, streams } from "./answers.ts";

const request = { model: "m" };

function normalise(events) {
  const normaliser = new ResponsesNormaliser(request);
  return events.flatMap((event) => normaliser.push(event));
}

const FIELDS = [
  "sequence_number",
  "output_index",
  "content_index",
  "summary_index",
  "item_id",
  "id",
  "logprobs",
];
const EVENTS = [/created|in_progress/, /part\.added/, /part\.done/, /(text|arguments)\.done/];

const sloppy = (events, fields, dropped) =>
  JSON.parse(
    JSON.stringify(
      events.filter((event) => !dropped.some((pattern) => pattern.test(event.type))),
      (key, value) => (fields.includes(key) ? undefined : value),
    ),
  );

describe("a Responses stream", () => {
  test("that lacks nothing is unchanged", () => {
    fc.assert(
      fc.property(streams, (events) => void expect(normalise(events)).toEqual(events)),
      SEEDED,
    );
  });

  test.skipIf(lacks("the Open Responses schema", shared))("gets back whatever bookkeeping it lacks", () => {
    const faultsOf = schemaChecker();
    const dropping = fc.subarray([...EVENTS, /item\.done/]);
    const property = fc.property(streams, fc.subarray(FIELDS), dropping, (events, fields, dropped) => {
      const filled = normalise(sloppy(events, fields, dropped));
      expect(filled.flatMap(faultsOf)).toEqual([]);
      const outline = (list) =>
        list
          .filter((event) => event.type !== "response.in_progress")
          .map((e) => JSON.stringify([e.type, e.output_index, e.delta, e.text, e.arguments, e.part]))
          .sort();
      expect(outline(filled)).toEqual(outline(events));
      const { output, usage } = filled.at(-1).response;
      expect(usage).toEqual(events.at(-1).response.usage);
      for (const [index, event] of filled.entries()) {
        expect(event.sequence_number).toBeGreaterThan(filled[index - 1]?.sequence_number ?? -1);
        if ("output_index" in event)
          expect(event.item_id ?? event.item.id).toBe(output[event.output_index].id);
      }
    });
    fc.assert(property, SEEDED);
  });

  test("of bare deltas gets its items, and no usage", () => {
    const filled = normalise([
      { type: "response.output_text.delta", delta: "a" },
      { type: "response.output_text.delta", delta: "b" },
      { type: "response.completed", response: {} },
    ]);
    expect(filled.at(-1).response).toMatchObject({
      usage: null,
      output: [{ type: "message", status: "completed", content: [{ text: "ab", annotations: [] }] }],
    });
  });

  test.each([
    { type: "error", error: { message: "no" } },
    { type: "response.failed", response: {} },
    { type: "response.completed", response: { error: { message: "no" } } },
  ])("keeps its failure: $type", (failure) => {
    const filled = normalise([{ type: "response.output_text.delta", delta: "a" }, failure]);
    expect(filled.at(-1)).toEqual(failure);
    expect(filled.filter((event) => event.type.endsWith(".done"))).toEqual([]);
  });
});

describe("a whole reply", () => {
  test("is filled if it resembles a success", () => {
    expect(normaliseResponse({ output: [{ role: "assistant", content: "hi" }] }, request)).toMatchObject({
      object: "response",
      status: "completed",
      usage: null,
      output: [{ id: expect.any(String), content: [{ type: "output_text", text: "hi", annotations: [] }] }],
    });
    const completion = new ChatNormaliser("completions", "m").body({ choices: [{ text: "hi" }] });
    expect(completion).toEqual({
      ...{ id: expect.any(String), object: "text_completion", created: expect.any(Number), model: "m" },
      choices: [{ index: 0, text: "hi", logprobs: null, finish_reason: null }],
    });
  });

  test.each([{}, { detail: "no" }, { error: { message: "no" }, output: [], choices: [{ message: {} }] }])(
    "is left alone otherwise: %j",
    (body) => {
      expect(normaliseResponse(body, request)).toBe(body);
      expect(new ChatNormaliser("chat", "m").body(body)).toBe(body);
      expect(new ChatNormaliser("chat", "m").chunk(body)).toBe(body);
    },
  );
});

describe("a Chat stream", () => {
  test("gets one id, a role, and an index and an id for each call", () => {
    const normaliser = new ChatNormaliser("chat", "m");
    const chunks = [{ name: "f", arguments: "{" }, { arguments: "}" }, { name: "g", arguments: "{}" }].map(
      (call) => normaliser.chunk({ choices: [{ delta: { tool_calls: [{ function: call }] } }] }),
    );
    expect(new Set(chunks.map((chunk) => chunk.id)).size).toBe(1);
    expect(chunks.map(({ choices }) => choices[0].delta)).toMatchObject([
      { role: "assistant", tool_calls: [{ index: 0, id: expect.any(String), type: "function" }] },
      { tool_calls: [{ index: 0 }] },
      { tool_calls: [{ index: 1, id: expect.any(String) }] },
    ]);
  });

  test.skipIf(lacks("the shared recordings", shared))("that lacks nothing is unchanged", () => {
    const normaliser = new ChatNormaliser("chat", "m");
    const chunks = recording("chat/deepseek-tool-call.jsonl");
    expect(chunks.map((chunk) => normaliser.chunk(chunk))).toEqual(chunks);
  });
});
