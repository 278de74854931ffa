import OpenAI from "openai";
import { expect, test } from "vitest";
import { connect, simulate, textOf } from "./client.ts";

const parameters = {
  type: "object",
  properties: { city: { type: "string" }, unit: { $ref: "#/$defs/unit" }, days: { type: "integer" } },
  required: ["city", "unit"],
  $defs: { unit: { enum: ["C", "F"] } },
};

test("the SDK's stream helper runs a tool loop", async () => {
  const { responses } = new OpenAI({ baseURL: (await simulate()).url, apiKey: "any" });
  const tools = ["time", "weather"].map((name) => ({ type: "function", name, parameters }));
  const first = await responses.stream({ model: "echo", tools, input: "the weather?" }).finalResponse();
  expect(first.output).toMatchObject([{ name: "weather", arguments: '{"city":"example","unit":"C"}' }]);

  const input = [{ type: "function_call_output", call_id: first.output[0].call_id, output: "sunny" }];
  const second = await responses.create({ model: "echo", tools, input, previous_response_id: first.id });
  expect(second.output_text).toBe("The tool returned: sunny");
});

test("a custom tool in a namespace, declared in the input, is called as one", async () => {
  const client = await connect(await simulate());
  const tools = [{ type: "namespace", name: "files", tools: [{ type: "custom", name: "edit" }] }];
  const input = [{ type: "additional_tools", tools }];
  expect((await client.turn({ input })).output).toMatchObject([
    { type: "custom_tool_call", namespace: "files", name: "edit", input: "example" },
  ]);
  expect((await client.turn({ input, tool_choice: "none" })).output[0].type).toBe("message");
});

test("it obeys a schema and an output limit", async () => {
  const client = await connect(await simulate());
  const structured = await client.turn({ text: { format: { type: "json_schema", schema: parameters } } });
  expect(JSON.parse(textOf(structured))).toEqual({ city: "example", unit: "C" });
  expect(await client.turn({ input: "many words ".repeat(50), max_output_tokens: 16 })).toMatchObject({
    incomplete_details: { reason: "max_output_tokens" },
    usage: { output_tokens: 16 },
  });
});

test("the chat model says that it is simulated, and the reasoning model reasons", async () => {
  const client = await connect(await simulate({ respond: () => ({ delayMs: 0 }) }));
  expect(textOf(await client.turn({ model: "chat", input: "hi" }))).toContain("**simulated**");
  expect(await client.turn({ model: "reasoning", input: "hi" })).toMatchObject({
    output: [{ type: "reasoning" }, { type: "message" }],
    usage: { output_tokens: 25, output_tokens_details: { reasoning_tokens: 22 } },
  });
});
