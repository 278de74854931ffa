// Output beyond text and calls, on its way from one API to another.
import { describe, expect, test } from "vitest";
import { ANSWERS, rawBridge, streaming, warningsOf } from "../../providers/bridges/support.ts";
import { setup } from "../../support/harness.ts";
import { anthropic, ask, openai, PATHS, SCHEMA, user } from "./support.ts";

const BYTES = Buffer.from("picture");
const DATA = BYTES.toString("base64");
const IMAGE_URL = `data:image/jpeg;base64,${DATA}`;

const gemini = (part) => ({ candidates: [{ content: { parts: [part] } }] });
const chat = (delta) => ({ choices: [{ delta }] });
const converse = (delta) => ({ contentBlockDelta: { delta } });
const DRAWINGS = {
  gemini: [gemini({ inlineData: { mimeType: "image/jpeg", data: DATA }, thoughtSignature: "of-image" })],
  chat: [chat({ images: [{ type: "image_url", image_url: { url: IMAGE_URL } }] })],
  bedrock: [
    { contentBlockStart: { start: { image: { format: "jpeg" } } } },
    ...[BYTES.subarray(0, 2), BYTES.subarray(2)].map((piece) =>
      converse({ image: { source: { bytes: piece.toString("base64") } } }),
    ),
    { contentBlockStop: {} },
  ],
};

/** A gateway whose provider says "Hello", and then sends `events`. */
const helloThen = (api, events, config?) =>
  rawBridge(api, streaming(api, [...ANSWERS[api].text, ...events, ...ANSWERS[api].end()]), config);

describe("an image that a model draws", () => {
  test.each(Object.keys(DRAWINGS))("over %s reaches Responses and Messages clients", async (api) => {
    const { url, turn, upstream } = await helloThen(api, DRAWINGS[api]);
    const { response } = await turn({ input: "Draw" });
    expect(response.output.slice(0, 2)).toMatchObject([
      { type: "message" },
      { type: "image_generation_call", output_format: "jpeg", result: DATA },
    ]);
    await turn({ input: "Bluer", previous_response_id: response.id });
    expect(upstream.requests.at(-1).body).toContain(DATA);

    const { messages } = anthropic(url);
    for (const reply of [messages.create(ask("messages")), messages.stream(ask("messages")).finalMessage()]) {
      const { content } = await reply;
      expect(content).toMatchObject([
        { type: "text", text: "Hello" },
        { type: "image", source: { type: "base64", media_type: "image/jpeg", data: DATA } },
      ]);
      await messages.create(
        ask("messages", { messages: [user("Draw"), { role: "assistant", content }, user("Bluer")] }),
      );
      expect(upstream.requests.at(-1).body).toContain(DATA);
    }
  });

  test("reaches a Chat client in `images`, and goes back to the model from there", async () => {
    const { url, upstream } = await helloThen("gemini", DRAWINGS.gemini);
    const { completions } = openai(url).chat;
    const request = ask("chat", { modalities: ["image", "text"] });
    for (const reply of [completions.create(request), completions.stream(request).finalChatCompletion()]) {
      const [{ message }] = (await reply).choices;
      expect(message).toMatchObject({
        content: "Hello",
        images: [{ type: "image_url", image_url: { url: IMAGE_URL } }],
      });
      await completions.create({ ...request, messages: [user("Draw"), message, user("Bluer")] });
      const { contents, generationConfig } = JSON.parse(upstream.requests.at(-1).body);
      expect(generationConfig.responseModalities).toEqual(["IMAGE", "TEXT"]);
      const signed = { thoughtSignature: expect.any(String) };
      expect(contents[1].parts).toEqual([
        { text: "Hello", ...signed },
        { inlineData: { mimeType: "image/jpeg", data: DATA }, ...signed },
      ]);
    }
  });

  test("reaches a Completions client as Markdown", async () => {
    const { post } = await helloThen("gemini", DRAWINGS.gemini);
    for (const stream of [false, true]) {
      const { body, events } = await post(PATHS.completions, ask("completions", { stream }));
      const text = (stream ? events : [body]).map(({ choices }) => choices[0].text).join("");
      expect(text).toBe(`Hello\n\n![image](${IMAGE_URL})`);
    }
  });

  test("reaches the query API as Markdown: whole, streamed and in the conversation", async () => {
    const { post, get } = await helloThen("gemini", DRAWINGS.gemini, {
      assistants: { helper: { model: "raw/m" } },
    });
    const markdown = `![image](${IMAGE_URL})`;
    const { body, text } = await post("/assistant/v1/query", { query: "Draw" });
    expect(body.response, text).toBe(`Hello\n\n${markdown}`);
    const { events } = await post("/assistant/v1/streaming_query", { query: "Draw" });
    const tokens = events.filter(({ event }) => event === "token").map(({ data }) => data.token);
    expect(tokens.join("")).toBe(body.response);
    const { chat_history } = (await get(`/assistant/v2/conversations/${body.conversation_id}`)).body;
    expect(chat_history[0].messages.at(-1)).toMatchObject({ type: "assistant", content: markdown });
  });

  test("reaches an A2A client as Markdown, whole and streamed", async () => {
    const { post } = await helloThen("gemini", DRAWINGS.gemini, {
      assistants: { helper: { model: "raw/m" } },
    });
    const params = { message: { messageId: "m", role: "ROLE_USER", parts: [{ text: "Draw" }] } };
    for (const method of ["SendMessage", "SendStreamingMessage"]) {
      const { body, events } = await post("/a2a", { jsonrpc: "2.0", id: 1, method, params });
      const artifacts =
        body?.result.task.artifacts ?? events.flatMap(({ result }) => result.artifactUpdate?.artifact ?? []);
      const texts = artifacts.flatMap(({ parts }) => parts.map(({ text }) => text));
      expect(texts.join(""), method).toContain(`Hello\n\n![image](${IMAGE_URL})`);
    }
  });

  test("goes back to Gemini with its own signature, and the text with its", async () => {
    const events = [gemini({ text: "!", thoughtSignature: "of-text" }), ...DRAWINGS.gemini];
    const { turn, upstream } = await helloThen("gemini", events);
    await turn({ input: "Bluer", previous_response_id: (await turn({ input: "Draw" })).id });
    expect(JSON.parse(upstream.requests.at(-1).body).contents[1].parts).toMatchObject([
      { text: "Hello!", thoughtSignature: "of-text" },
      { inlineData: { data: DATA }, thoughtSignature: "of-image" },
    ]);
  });

  test("cannot be asked of a Responses provider by `modalities`, and the client is told", async () => {
    const { post, sim } = await setup();
    const { headers } = await post(PATHS.chat, ask("chat", { modalities: ["image", "text"] }));
    expect(headers.get("x-gateway-warnings")).toBe("modalities=ignored");
    expect(sim.requests[0].body).not.toHaveProperty("modalities");
  });
});

test.each([
  ["gemini", "executableCode", gemini({ executableCode: { code: "1" } })],
  ["gemini", "inlineData", gemini({ inlineData: { mimeType: "audio/L16;rate=24000", data: DATA } })],
  ["chat", "audio", chat({ audio: { data: DATA } })],
  [
    "messages",
    "server_tool_use",
    { type: "content_block_start", content_block: { type: "server_tool_use" } },
  ],
  ["bedrock", "citation", converse({ citation: { title: "A" } })],
])("output of %s that cannot be translated is reported: %s", async (api, kind, event) => {
  const { response } = await (await helloThen(api, [event])).turn({ input: "a" });
  expect(warningsOf(response)).toEqual([`output.${kind} ignored`]);
  expect(response.output).toMatchObject([{ type: "message" }]);
});

describe("a Messages client", () => {
  test("gets the pages that an answer cites, and can take the thread to Anthropic", async () => {
    const page = { url: "https://example.com/a", title: "A" };
    const { url } = await helloThen("chat", [chat({ annotations: [{ url_citation: page }] })]);
    const { messages } = anthropic(url);
    const { content } = await messages.create(ask("messages"));
    expect(content).toMatchObject([{ text: "Hello", citations: [page] }]);
    expect((await messages.stream(ask("messages")).finalMessage()).content).toEqual(content);

    const { post, sim } = await setup({ provider: { api: "messages" } });
    await post(
      PATHS.messages,
      ask("messages", { messages: [user("a"), { role: "assistant", content }, user("b")] }),
    );
    expect(sim.requests[0].body.messages[1].content).toEqual([
      { type: "text", text: "Hello", citations: null },
    ]);
  });

  test.each([
    ["END", { stop_reason: "stop_sequence", stop_sequence: "END" }],
    ["<|im_end|>", { stop_reason: "end_turn", stop_sequence: null }],
  ])("is told of its own stop sequence when a Chat server stops at %s", async (stop_reason, expected) => {
    const events = [...ANSWERS.chat.text, { choices: [{ finish_reason: "stop", stop_reason }] }, "[DONE]"];
    const { post } = await rawBridge("chat", streaming("chat", events));
    expect((await post(PATHS.messages, ask("messages", { stop_sequences: ["END"] }))).body).toMatchObject(
      expected,
    );
  });

  test("is not given an empty input for arguments that are not JSON", async () => {
    const { post, sim } = await setup();
    sim.script({ toolCalls: [{ name: "weather", arguments: "city=Oslo" }] });
    const { body } = await post(
      PATHS.messages,
      ask("messages", { tools: [{ name: "weather", input_schema: SCHEMA }] }),
    );
    expect(body.content[0].input).toEqual({ malformed_arguments: "city=Oslo" });
  });

  test("has the title of a document by URL shown to the model", async () => {
    const { post, sim } = await setup();
    const document = {
      type: "document",
      title: "Lease",
      source: { type: "url", url: "https://example.com/a.pdf" },
    };
    await post(PATHS.messages, ask("messages", { messages: [user([document])] }));
    expect(sim.requests[0].body.input[0].content).toMatchObject([{ text: "Lease" }, { type: "input_file" }]);
  });
});
