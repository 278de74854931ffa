import { describe, expect, test } from "vitest";
import { setup } from "../../support/harness.ts";
import { call, calling, KIT, offered, resultsIn, typesOf, withKit } from "./servers.ts";

const fn = (name) => ({ type: "function", name, parameters: { type: "object", properties: {} } });
const spoken = ({ output }) => output.filter(({ type }) => type !== "reasoning");
const allowing = (tools, mode = "auto") => ({ type: "allowed_tools", mode, tools });

describe.each(["responses-ws", "responses", "chat", "messages", "gemini", "bedrock"])(
  "behind a %s provider",
  (api) => {
    const provider = { api, api_key: "any" };

    test("a tool_choice narrows what is offered, echoed and handed to the client, with no MCP config", async () => {
      const { connect, sim } = await setup({ provider });
      sim.script({ toolCalls: [{ name: "launch" }] }, { text: "Then:", toolCalls: [{ name: "weather" }] });
      const tool_choice = allowing([{ type: "function", name: "weather" }], "required");
      const { response, events } = await (await connect()).turn({
        input: "go",
        tools: [fn("weather"), fn("launch")],
        tool_choice,
      });

      expect(JSON.stringify(sim.requests[0].body)).not.toContain("launch");
      expect(response).toMatchObject({ tools: [{ name: "weather" }], tool_choice: "required" });
      expect(spoken(response)).toMatchObject([
        { type: "message" },
        { type: "function_call", name: "weather" },
      ]);
      expect(JSON.stringify(events)).not.toContain("launch");
      expect(resultsIn(sim.requests[1])).toEqual([expect.stringContaining("may not be used")]);
    });
  },
);

test("an MCP entry's list is enforced when the model calls past it", async () => {
  const { ask, sim, kit } = await withKit({ settings: { approval: "allow" } });
  const reply = { toolCalls: [call("erase", { path: "/" }), call("add", { a: 1, b: 1 })] };
  const { body } = await ask([reply], { tools: [{ ...KIT, allowed_tools: ["add"] }] });

  expect(offered(sim.requests[0])).toEqual(["kit__add"]);
  expect(spoken(body)).toMatchObject([
    { tools: [{ name: "add" }] },
    { status: "failed" },
    { output: "2" },
    {},
  ]);
  expect(kit.calls()).toMatchObject([{ name: "add" }]);
});

const mcp = (name?) => ({ ...KIT, name });

test("an entry's own list and a tool_choice's filters narrow each other, and the result is echoed", async () => {
  const { ask, sim } = await withKit({ settings: { allowed_tools: ["add", "search", "erase", "run"] } });
  for (const [allowed_tools, filters, echoed, names] of [
    [undefined, [mcp("add"), mcp("run")], ["add", "run"], ["add", "run"]],
    [["add", "erase"], [mcp("add"), mcp("run")], ["add"], ["add"]],
    [
      ["add", "erase"],
      [mcp("add"), { type: "mcp" }],
      ["add", "erase"],
      ["add", "erase"],
    ],
    [{ read_only: true }, [mcp()], { read_only: true }, ["add", "search"]],
    [{ read_only: true }, [mcp("add"), mcp("run")], { read_only: true, tool_names: ["add", "run"] }, ["add"]],
    [[], [mcp()], [], []],
  ]) {
    const { body } = await ask([], {
      tools: [{ ...KIT, allowed_tools }, fn("weather")],
      tool_choice: allowing(filters),
    });
    expect(body.tools).toMatchObject([{ ...KIT, allowed_tools: echoed }]);
    expect(offered(sim.requests.at(-1))).toEqual(names.map((name) => `kit__${name}`));
  }
});

test("with no survivors there are no tools, and the server is not even asked", async () => {
  const { ask, sim, kit } = await withKit();
  const { body } = await ask([calling("add", { a: 1, b: 1 })], {
    tool_choice: allowing([{ type: "function", name: "none" }], "required"),
  });

  expect([body.tools, typesOf(body.output), kit.requests]).toEqual([[], ["message"], []]);
  expect([sim.requests[0].body.tools, sim.requests[0].body.tool_choice]).toEqual([[], undefined]);
});

test("a filter narrows a namespace, and tool_choice none runs nothing", async () => {
  const { ask, sim, kit } = await withKit();
  const tools = [{ type: "namespace", name: "crm", description: "", tools: [fn("read"), fn("write")] }];
  await ask([], { tools, tool_choice: allowing([{ type: "function", name: "read" }]) });
  expect(sim.requests[0].body.tools).toMatchObject([{ name: "crm", tools: [{ name: "read" }] }]);

  await ask([calling("add", { a: 1, b: 1 })], { tool_choice: "none" });
  expect(kit.calls()).toEqual([]);
});

test("a wrong choice or entry is a 400 that names its field", async () => {
  const { ask } = await withKit();
  for (const [request, param] of [
    [{ tool_choice: { type: "allowed_tools", tools: "add" } }, "tool_choice.tools"],
    [{ tool_choice: { type: "mcp", server_label: "other" } }, "tool_choice"],
    [{ tool_choice: mcp("invented") }, "tool_choice"],
    [{ tools: [{ ...KIT, allowed_tools: "add" }] }, "tools[0].allowed_tools"],
    [{ tools: [{ ...KIT, require_approval: "sometimes" }] }, "tools[0].require_approval"],
    [{ tools: [KIT, KIT] }, "tools"],
    [{ max_tool_calls: -1 }, "max_tool_calls"],
  ]) {
    expect(await ask([], request)).toMatchObject({ status: 400, body: { error: { param } } });
  }
});
