import { createServer } from "node:http";
import { eventStreamMessage } from "../../../src/simulator/bedrock/event-stream.ts";
import { PRICE, setup, startGateway } from "../../support/harness.ts";
import { listenForTest } from "../../support/listen.ts";

export const APIS = ["chat", "messages", "gemini", "bedrock"];

/** A model of each API that reasons. */
export const THINKERS = {
  chat: "deepseek-reasoner",
  messages: "claude-sonnet-4-5",
  gemini: "gemini-3-pro-preview",
  bedrock: "us.anthropic.claude-sonnet-4-5-20250929-v1:0",
};

export const WEATHER = {
  type: "function",
  name: "weather",
  parameters: { type: "object", properties: { city: { type: "string" } } },
};

export const user = (content) => ({ role: "user", content });
export const call = (id) => ({ type: "function_call", call_id: id, name: "weather", arguments: "{}" });
export const output = (id, result = "ok") => ({ type: "function_call_output", call_id: id, output: result });
export const callsOf = (response) => response.output.filter((item) => item.call_id);
export const warningsOf = (response) =>
  (response["turnwire:warnings"] ?? []).map(({ param, action }) => `${param} ${action}`);

/** A socket to a gateway whose one provider is the simulator, spoken to in `api`. */
export async function bridge(api, { provider, ...config } = {}) {
  const world = await setup({ provider: { api, ...provider }, ...config });
  const socket = await world.connect();
  /** Runs a turn that must succeed, and gives the body that the provider got. */
  async function sent(fields) {
    const { last } = await socket.turn({ input: "hi", ...fields });
    if (last.type !== "response.completed") throw new Error(JSON.stringify(last));
    return world.sim.requests.at(-1).body;
  }
  return { ...world, socket, turn: socket.turn, sent };
}

/** A loopback server that keeps each request, and lets `answer` write the reply. */
export async function rawServer(answer) {
  const requests = [];
  const server = createServer(async (request, reply) => {
    const body = Buffer.concat(await request.toArray()).toString();
    requests.push({ url: request.url, headers: request.headers, body });
    await answer(reply, requests.at(-1), requests.length);
  });
  const origin = await listenForTest(server);
  return { url: origin, requests };
}

/** Like `bridge`, for a provider whose bytes the test writes itself. Nothing is retried. */
export async function rawBridge(api, answer, { provider, ...config } = {}) {
  const upstream = await rawServer(answer);
  const world = await startGateway({
    providers: { raw: { api, base_url: upstream.url, ...provider } },
    prices: { "raw/*": PRICE },
    routing: { retries: 0 },
    ...config,
  });
  const socket = await world.connect();
  return { ...world, upstream, socket, turn: socket.turn };
}

export function startStream(api, reply) {
  const type = api === "bedrock" ? "application/vnd.amazon.eventstream" : "text/event-stream";
  return reply.writeHead(200, { "content-type": type });
}

/** Events as the API frames them. A Bedrock event is written `{ type: payload }`. */
export function framed(api, events): Buffer {
  const frames = events.map((event) => {
    if (api !== "bedrock")
      return Buffer.from(`data: ${typeof event === "string" ? event : JSON.stringify(event)}\r\n\r\n`);
    if (typeof event === "string") return eventStreamMessage("event", "contentBlockDelta", event);
    const [[type, payload]] = Object.entries(event);
    return eventStreamMessage(
      type.endsWith("Exception") ? "exception" : "event",
      type,
      JSON.stringify(payload),
    );
  });
  return Buffer.concat(frames);
}

export const streaming = (api, events) => (reply) => startStream(api, reply).end(framed(api, events));

/** The parts of a short answer in each API: its text, then its end with 7 tokens in and 3 out. */
export const ANSWERS = {
  chat: {
    text: [{ id: "up_1", choices: [{ delta: { content: "Hello" } }] }],
    end: (reason = "stop") => [
      { choices: [{ delta: {}, finish_reason: reason }] },
      { choices: [], usage: { prompt_tokens: 7, completion_tokens: 3 } },
      "[DONE]",
    ],
  },
  messages: {
    text: [
      { type: "message_start", message: { id: "up_1", usage: { input_tokens: 7, output_tokens: 1 } } },
      { type: "content_block_start", content_block: { type: "text", text: "" } },
      { type: "content_block_delta", delta: { type: "text_delta", text: "Hello" } },
    ],
    end: (reason = "end_turn") => [
      { type: "content_block_stop" },
      { type: "message_delta", delta: { stop_reason: reason }, usage: { output_tokens: 3 } },
      { type: "message_stop" },
    ],
  },
  gemini: {
    text: [{ responseId: "up_1", candidates: [{ content: { parts: [{ text: "Hello" }] } }] }],
    end: (reason = "STOP") => [
      {
        candidates: [{ finishReason: reason }],
        usageMetadata: { promptTokenCount: 7, candidatesTokenCount: 3 },
      },
    ],
  },
  bedrock: {
    text: [{ contentBlockDelta: { delta: { text: "Hello" } } }],
    end: (reason = "end_turn") => [
      { messageStop: { stopReason: reason } },
      { metadata: { usage: { inputTokens: 7, outputTokens: 3 } } },
    ],
  },
};

export const answering = (api) => streaming(api, [...ANSWERS[api].text, ...ANSWERS[api].end()]);
