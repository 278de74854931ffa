import { describe, expect, test } from "vitest";
import { ANSWERS, rawBridge, streaming } from "../../providers/bridges/support.ts";
import { anthropic, ask, SCHEMA, user } from "./support.ts";

describe.each(["streamed", "whole"])("a Messages client's %s replies", (mode) => {
  /** Runs a tool loop at a Chat provider that gives its calls these ids, a list for each turn. */
  async function loop(turns) {
    const { url, upstream } = await rawBridge("chat", (reply, _, nth) => {
      const tool_calls = (turns[nth - 1] ?? []).map((id, index) => ({
        index,
        id,
        function: { name: "weather", arguments: "{}" },
      }));
      streaming("chat", [{ choices: [{ delta: { tool_calls } }] }, ...ANSWERS.chat.end()])(reply);
    });
    const { messages } = anthropic(url);
    const body = ask("messages", { tools: [{ name: "weather", input_schema: SCHEMA }] });
    const shown = [];
    for (const _ of turns) {
      const { content } = await (mode === "whole"
        ? messages.create(body)
        : messages.stream(body).finalMessage());
      const results = content.map(({ id }) => ({
        type: "tool_result",
        tool_use_id: id,
        content: `result ${shown.push(id)}`,
      }));
      body.messages.push({ role: "assistant", content }, user(results));
    }
    await messages.create(body);
    return { shown, sent: JSON.parse(upstream.requests.at(-1).body).messages };
  }

  test("never repeat a call's id, though the provider numbers its calls afresh", async () => {
    const { shown, sent } = await loop([["call_0"], ["call_0", "call_1", "call_1"]]);
    expect(shown).toEqual(["call_0", expect.any(String), "call_1", expect.any(String)]);
    expect(new Set(shown).size).toBe(4);
    expect(sent.filter(({ role }) => role === "tool")).toEqual(
      shown.map((id, index) => ({ role: "tool", tool_call_id: id, content: `result ${index + 1}` })),
    );
  });

  test("hold only ids that Anthropic takes, and their provider gets its own back", async () => {
    const own = ["functions.weather:0", "functions.weather:1"];
    const { shown, sent } = await loop(own.map((id) => [id]));
    expect(shown).toEqual(own.map(() => expect.stringMatching(/^[\w-]+$/)));
    expect(sent.flatMap(({ tool_calls = [] }) => tool_calls.map(({ id }) => id))).toEqual(own);
    expect(sent.flatMap(({ tool_call_id = [] }) => tool_call_id)).toEqual(own);
  });
});
