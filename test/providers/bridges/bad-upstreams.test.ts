import type { ServerResponse } from "node:http";
import { describe, expect, test } from "vitest";
import { isLast } from "../../support/socket.ts";
import { ANSWERS, APIS, answering, framed, rawBridge, startStream, streaming, WEATHER } from "./support.ts";

const HTML = "<html><body><h1>502 Bad Gateway</h1></body></html>";
const ERRORS = {
  chat: { error: { message: "Too busy.", code: 503 } },
  messages: { type: "error", error: { type: "overloaded_error", message: "Too busy." } },
  gemini: { error: { code: 503, status: "UNAVAILABLE", message: "Too busy." } },
  bedrock: { serviceUnavailableException: { message: "Too busy." } },
};
const FAILURES = {
  chat: "error",
  messages: "malformed_tool_use",
  gemini: "MALFORMED_FUNCTION_CALL",
  bedrock: "malformed_tool_use",
};

const whole = (status, type, body) => (reply) => reply.writeHead(status, { "content-type": type }).end(body);

describe.each(APIS)("over %s", (api) => {
  const { text, end } = ANSWERS[api];
  const begun = (reply) => startStream(api, reply).write(framed(api, text));

  function endlessLine(reply) {
    begun(reply);
    reply.write(api === "bedrock" ? Buffer.from([0x7f, 0, 0, 0]) : "data: ");
    const more = () =>
      reply.destroyed || reply.write("x".repeat(65_536), (error) => error || setImmediate(more));
    more();
  }

  function dropped(reply) {
    begun(reply);
    reply.write("", () => reply.socket.end());
  }

  const halfAnEvent = (reply) =>
    startStream(api, reply).end(Buffer.concat([framed(api, text), framed(api, end()).subarray(0, 20)]));

  test.each([
    ["an HTML error page", whole(502, "text/html", HTML), /status 502 .*text\/html/, false],
    ["an HTML page with a 200", whole(200, "text/html", HTML), /status 200 .*text\/html/, false],
    ["an empty 200", whole(200, "text/event-stream", ""), /neither JSON nor events/, false],
    [
      "a 200 with an error as its body",
      whole(200, "application/json", '{"error":{"message":"Too busy."}}'),
      /Too busy/,
      false,
    ],
    ["a 200 with other JSON", whole(200, "application/json", '{"status":"ok"}'), /not an answer/, false],
    ["an error as the first event", streaming(api, [ERRORS[api]]), /Too busy/, false],
    ["an error after some text", streaming(api, [...text, ERRORS[api]]), /Too busy/, true],
    ["a stream that stops", streaming(api, text), /before its last event/, true],
    ["a stream that stops within an event", halfAnEvent, /before its last event|not valid JSON/, true],
    ["a dropped connection", dropped, /dropped the connection/, true],
    ["broken JSON", streaming(api, [...text, '{"a":', ...end()]), /not valid JSON/, true],
    ["an endless line", endlessLine, /max_event_size/, undefined],
  ])("%s ends the turn with one error and one bill", async (_, fault, message, hadOutput) => {
    const answer = (reply, _, count) => (count === 1 ? fault : answering(api))(reply);
    const { turn, socket, bills } = await rawBridge(api, answer, { limits: { max_event_size: "1mb" } });
    const { last } = await turn({ input: "a" });
    expect(last.type).toMatch(/^(error|response\.failed)$/);
    expect((last.error ?? last.response.error).message).toMatch(message);

    expect((await turn({ input: "b" })).text).toBe("Hello");
    expect(socket.events.filter(isLast).map(({ type }) => type)).toEqual([last.type, "response.completed"]);
    const [failed, ...later] = await bills();
    expect([failed.status, later.length]).toEqual(["failed", 1]);
    if (hadOutput === undefined) return;
    expect([failed.cost_nano_usd.total > 0, failed.usage.estimated]).toEqual([hadOutput, hadOutput]);
  });

  test("a generation that the provider says has failed is billed exactly", async () => {
    const { turn, bills } = await rawBridge(api, streaming(api, [...text, ...end(FAILURES[api])]));
    const { last } = await turn({ input: "a", tools: [WEATHER] });
    expect((last.error ?? last.response.error).message).toContain(FAILURES[api]);
    expect(await bills()).toMatchObject([
      { status: "failed", usage: { input_tokens: 7, output_tokens: 3, estimated: false } },
    ]);
  });

  test("a fault before any output is retried unseen", async () => {
    const answer = (reply, _, count) => (count === 1 ? streaming(api, [ERRORS[api]]) : answering(api))(reply);
    const { turn, bills } = await rawBridge(api, answer, { routing: { retries: 1 } });
    expect((await turn({ input: "a" })).text).toBe("Hello");
    expect(await bills()).toMatchObject([{ cost_nano_usd: { total: 13_000 } }]);
  });
});

test.each([
  ["chat", { error: { message: "This model's maximum context length is 8192 tokens." } }],
  [
    "messages",
    { type: "error", error: { type: "invalid_request_error", message: "prompt is too long: 9 > 8" } },
  ],
  ["gemini", [{ error: { code: 400, message: "The input token count (9) exceeds the maximum." } }]],
  ["bedrock", { message: "Input is too long for requested model." }],
])("over %s, a full context has the code that agents compact on", async (api, body) => {
  const { turn } = await rawBridge(api, whole(400, "application/json", JSON.stringify(body)));
  expect((await turn({ input: "a" })).last).toMatchObject({
    status: 400,
    error: { code: "context_length_exceeded" },
  });
});

test("bytes that are not UTF-8 do not close the client's socket, and a character may span two reads", async () => {
  const event = (fields) => `data: ${JSON.stringify(fields)}\n\n`;
  const delta = (text) => Buffer.from(event({ type: "response.output_text.delta", delta: text }), "latin1");
  const response = { id: "r", output: [] };
  const split = delta("\xc3\xa9");
  const middle = split.indexOf(0xa9);
  const created = Buffer.from(event({ type: "response.created", response }));
  let open: ServerResponse;
  const { socket } = await rawBridge("responses", (reply) => {
    open = startStream("responses", reply);
    open.write(Buffer.concat([created, delta("a"), split.subarray(0, middle)]));
  });
  socket.create({ input: "a" });
  await socket.until(({ delta }) => delta === "a");
  open.write(Buffer.concat([split.subarray(middle), delta("\xff")]));
  open.end(event({ type: "response.completed", response }));
  expect((await socket.finish()).last.type).toBe("response.completed");
  expect(socket.events.map(({ delta }) => delta ?? "").join("")).toBe("aé\ufffd");
});
