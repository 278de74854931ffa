import { Agent, OpenAIProvider, Runner, setTracingDisabled, tool } from "@openai/agents";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { setup } from "../../support/harness.ts";
import { anthropic, DRIVERS, openai, SCHEMA, user } from "./support.ts";

setTracingDisabled(true);

const CALLS = [
  { name: "weather", arguments: { city: "Oslo" } },
  { name: "weather", arguments: { city: "Lima" } },
];
const FIRST = { input_tokens: 1000, cached_tokens: 900, output_tokens: 50 };
const SECOND = { input_tokens: 1200, cached_tokens: 1000, output_tokens: 10 };
const COSTS = [100 * 1000 + 900 * 100 + 50 * 2000, 200 * 1000 + 1000 * 100 + 10 * 2000];
const forecast = ({ city }) => `sunny in ${city}`;

/** Each runs a whole tool loop with a real client, and gives the answer and the input that each turn reported. */
const LOOPS = {
  async responses(url, stream) {
    const { responses } = openai(url);
    const tools = [{ type: "function", name: "weather", parameters: SCHEMA }];
    const send = (fields) => {
      const body = { model: "m", tools, reasoning: { effort: "low" }, ...fields };
      return stream ? responses.stream(body).finalResponse() : responses.create(body);
    };
    const first = await send({ input: "Weather?" });
    const input = first.output
      .filter(({ type }) => type === "function_call")
      .map((call) => ({
        type: "function_call_output",
        call_id: call.call_id,
        output: forecast(JSON.parse(call.arguments)),
      }));
    const second = await send({ previous_response_id: first.id, input });
    return { text: second.output_text, inputs: [first, second].map(({ usage }) => usage.input_tokens) };
  },

  async chat(url, stream) {
    const { completions } = openai(url).chat;
    const messages = [{ role: "developer", content: "Be brief." }, user("Weather?")];
    const tools = [{ type: "function", function: { name: "weather", parameters: SCHEMA } }];
    const body = { model: "m", messages, tools, reasoning_effort: "low" };
    const send = () =>
      stream
        ? completions.stream({ ...body, stream_options: { include_usage: true } }).finalChatCompletion()
        : completions.create(body);
    const first = await send();
    const [{ message, finish_reason }] = first.choices;
    expect(finish_reason).toBe("tool_calls");
    messages.push(
      message,
      ...message.tool_calls.map((call) => ({
        role: "tool",
        tool_call_id: call.id,
        content: forecast(JSON.parse(call.function.arguments)),
      })),
    );
    const second = await send();
    return {
      text: second.choices[0].message.content,
      inputs: [first, second].map(({ usage }) => usage.prompt_tokens),
    };
  },

  async messages(url, stream) {
    const client = anthropic(url);
    const messages = [user("Weather?")];
    const body = {
      model: "m",
      max_tokens: 4000,
      system: "Be brief.",
      messages,
      tools: [{ name: "weather", input_schema: SCHEMA }],
      thinking: { type: "enabled", budget_tokens: 2000 },
    };
    const send = () => (stream ? client.messages.stream(body).finalMessage() : client.messages.create(body));
    const first = await send();
    expect(first.stop_reason).toBe("tool_use");
    const results = first.content
      .filter(({ type }) => type === "tool_use")
      .map(({ id, input }) => ({ type: "tool_result", tool_use_id: id, content: forecast(input) }));
    messages.push({ role: "assistant", content: first.content }, user(results));
    const second = await send();
    return {
      text: second.content[0].text,
      inputs: [first, second].map(({ usage }) => usage.input_tokens + usage.cache_read_input_tokens),
    };
  },
};

async function scripted(api) {
  const world = await setup({ provider: { api, encrypted_reasoning: true } });
  world.sim.script(
    { reasoning: "Look it up.", toolCalls: CALLS, usage: FIRST },
    { text: "Sunny in both.", usage: SECOND },
  );
  return world;
}

async function expectExactLoop({ sim, bills }, operation, stream) {
  expect(sim.requests.map(({ outcome }) => outcome)).toEqual(["completed", "completed"]);
  const results = sim.requests[1].context.filter(({ type }) => type === "function_call_output");
  expect(JSON.stringify(results)).toMatch(/sunny in Oslo.*sunny in Lima/);
  expect(await bills()).toMatchObject(
    [FIRST, SECOND].map((usage, turn) => ({
      operation,
      transport: stream ? "sse" : "http",
      status: "completed",
      model: "m",
      usage: { ...usage, estimated: false },
      cost_nano_usd: { total: COSTS[turn] },
    })),
  );
}

describe.each(DRIVERS)("a %s provider", (api) => {
  describe.each([true, false])("stream: %s", (stream) => {
    test.each(Object.keys(LOOPS))("serves a tool loop of a %s client, with exact bills", async (way) => {
      const world = await scripted(api);
      expect(await LOOPS[way](world.url, stream)).toEqual({ text: "Sunny in both.", inputs: [1000, 1200] });
      await expectExactLoop(world, way, stream);
      // The simulator refuses a signature that it did not make. Gemini's is on the call, and it demands that.
      if (api !== "gemini")
        expect(world.sim.requests[1].context.map(({ type }) => type)).toContain("reasoning");
    });

    test("serves a Completions client, with an exact bill", async () => {
      const { sim, url, bills } = await setup({ provider: { api } });
      sim.script({ text: "upon a time", usage: FIRST });
      const reply = await openai(url).completions.create({ model: "m", prompt: "Once", stream });
      let text = "";
      for await (const { choices } of stream ? reply : [reply]) text += choices[0].text;
      expect([text, sim.requests[0].prompt]).toEqual(["upon a time", "Once"]);
      expect(await bills()).toMatchObject([{ operation: "completions", cost_nano_usd: { total: COSTS[0] } }]);
    });

    test.each(["responses", "chat"])("runs an agent of @openai/agents over %s", async (way) => {
      const world = await scripted(api);
      const modelProvider = new OpenAIProvider({
        openAIClient: openai(world.url),
        useResponses: way === "responses",
      });
      const weather = tool({
        name: "weather",
        description: "",
        parameters: z.object({ city: z.string() }),
        execute: forecast,
      });
      const agent = new Agent({
        name: "forecaster",
        instructions: "Be brief.",
        model: "m",
        tools: [weather],
      });
      const result = await new Runner({ modelProvider }).run(agent, "Weather?", { stream });
      await result.completed;
      expect(result.finalOutput).toBe("Sunny in both.");
      await expectExactLoop(world, way, stream);
    });
  });
});
