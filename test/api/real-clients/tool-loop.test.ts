import { Agent, OpenAIProvider, Runner, setTracingDisabled, tool } from "@openai/agents";
import OpenAI from "openai";
import { ResponsesWS } from "openai/resources/responses/ws";
import { createGateway } from "turnwire";
import { startSimulator } from "turnwire/testing";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { WebSocket } from "ws";
import { z } from "zod";

setTracingDisabled(true);
// Node 20 has none of its own.
vi.stubGlobal("WebSocket", WebSocket);

const MODEL = "sim/m";
const QUESTION = "What is the weather in Oslo?";
const ANSWER = "It is 3 °C in Oslo.";
const USAGES = [
  { input_tokens: 1000, cached_tokens: 0, output_tokens: 50, reasoning_tokens: 20 },
  { input_tokens: 1100, cached_tokens: 900, output_tokens: 10, reasoning_tokens: 0 },
];
/** At $2, $0.50 and $8 for a million input, cached and output tokens. */
const COSTS = [
  { input: 2_000_000, cached_input: 0, output: 400_000, total: 2_400_000 },
  { input: 400_000, cached_input: 450_000, output: 80_000, total: 930_000 },
];

const parameters = z.object({ city: z.string() });
const weather = ({ city }) => `${city}: 3 °C`;
const tools = [{ type: "function", name: "weather", parameters: z.toJSONSchema(parameters), strict: true }];

/** The loop that a user of the SDK writes: run the calls, send their outputs, and stop when there are none. */
async function loop(turn) {
  let request = { input: QUESTION };
  for (;;) {
    const { id, output } = await turn({ model: MODEL, tools, ...request });
    const calls = output.filter(({ type }) => type === "function_call");
    if (calls.length === 0) return;
    const input = calls.map((call) => ({
      type: "function_call_output",
      call_id: call.call_id,
      output: weather(JSON.parse(call.arguments)),
    }));
    request = { previous_response_id: id, input };
  }
}

/** Each returns the text that it was streamed. */
const CLIENTS = {
  async "the openai SDK over WebSocket"(client) {
    const socket = new ResponsesWS(client);
    let text = "";
    socket.on("response.output_text.delta", ({ delta }) => {
      text += delta;
    });
    await loop(
      (request) =>
        new Promise((resolve, reject) => {
          socket.once("response.completed", ({ response }) => resolve(response)).once("error", reject);
          socket.send({ type: "response.create", store: false, ...request });
        }),
    );
    socket.close();
    return text;
  },

  async "the openai SDK over SSE"(client) {
    let text = "";
    await loop((request) =>
      client.responses
        .stream(request)
        .on("response.output_text.delta", ({ delta }) => {
          text += delta;
        })
        .finalResponse(),
    );
    return text;
  },

  async "the Agents SDK over WebSocket"(openAIClient) {
    const modelProvider = new OpenAIProvider({
      openAIClient,
      useResponses: true,
      useResponsesWebSocket: true,
    });
    const agent = new Agent({
      name: "Forecaster",
      model: MODEL,
      instructions: "Use the tool.",
      tools: [tool({ name: "weather", description: "Today's weather.", parameters, execute: weather })],
    });
    const result = await new Runner({ modelProvider }).run(agent, QUESTION, { stream: true });
    let text = "";
    for await (const delta of result.toTextStream()) text += delta;
    await result.completed;
    await modelProvider.close();
    return text;
  },
};

describe.for([
  ["auto", "responses-ws"],
  ["auto", "responses"],
  ["node", "responses-ws"],
  ["node", "responses"],
])("with engine %s and a %s provider", ([engine, api]) => {
  test.for(Object.keys(CLIENTS))("%s runs a tool loop, and is billed exactly", async (name) => {
    const sim = await startSimulator({ apiKey: "the-provider's-key" });
    const gateway = await createGateway({
      server: { port: 0, engine },
      log: { level: "silent" },
      store: { url: "sqlite::memory:" },
      providers: { sim: { api, base_url: sim.url, api_key: "the-provider's-key" } },
      prices: { [MODEL]: { input: 2, cached_input: 0.5, output: 8 } },
      auth: { api_keys: [{ key: "the-client's-own-key", user: "ada" }] },
    });
    onTestFinished(() => gateway.close().then(() => sim.close()));
    const { url } = await gateway.listen();
    sim.script(
      {
        reasoning: "I need the tool.",
        toolCalls: [{ name: "weather", arguments: { city: "Oslo" } }],
        usage: USAGES[0],
      },
      { text: ANSWER, usage: USAGES[1] },
    );

    const client = new OpenAI({ baseURL: `${url}/v1`, apiKey: "the-client's-own-key", maxRetries: 0 });
    expect(await CLIENTS[name](client)).toBe(ANSWER);

    expect(sim.requests.map(({ outcome }) => outcome)).toEqual(["completed", "completed"]);
    expect(sim.requests[1].context).toContainEqual(expect.objectContaining({ type: "function_call" }));
    expect(sim.requests[1].context.at(-1)).toMatchObject({
      type: "function_call_output",
      output: "Oslo: 3 °C",
    });
    const transport = name.endsWith("SSE") ? "sse" : "websocket";
    expect((await client.get("/bills")).data).toMatchObject(
      USAGES.map((usage, turn) => ({
        user: "ada",
        transport,
        status: "completed",
        usage: { ...usage, estimated: false },
        cost_nano_usd: COSTS[turn],
      })),
    );
  });
});
