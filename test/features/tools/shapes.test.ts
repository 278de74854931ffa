import { readFileSync } from "node:fs";
import { join } from "node:path";
import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";
import { describe, expect, test } from "vitest";
import { lacks, shared } from "../../support/needs.ts";
import { calling, itemOf, KIT, offered, resultsIn, typesOf, withKit } from "./servers.ts";

const ADD = calling("add", { a: 2, b: 3 });

test.skipIf(lacks("the recordings", shared))("the events have the shapes of OpenAI's own", async () => {
  const recorded = (name) =>
    readFileSync(join(shared, "recordings/responses", name), "utf8")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
  const fields = (object) =>
    Object.entries(object ?? {})
      .filter(([name]) => name !== "obfuscation")
      .map(([name, value]) => `${name}: ${value === null ? "null" : typeof value}`)
      .sort();
  // OpenAI repeats one `in_progress`.
  const outline = (events) => [
    ...new Set(
      events
        .filter(({ type, item }) => /mcp_/.test(item?.type ?? type))
        .map((event) =>
          JSON.stringify([
            event.type,
            event.item?.type,
            fields(event),
            fields(event.item),
            fields(event.item?.tools?.[0]),
          ]),
        ),
    ),
  ];
  const { connect, sim } = await withKit();
  const socket = await connect();
  const tools = [{ ...KIT, require_approval: "always" }];
  sim.script(ADD, "Five.");
  const first = await socket.turn({ input: "go", tools });
  const input = [
    { type: "mcp_approval_response", approval_request_id: first.response.output[1].id, approve: true },
  ];
  const second = await socket.turn({ input, previous_response_id: first.id, tools });

  const asking = recorded("openai-mcp-tool-approval.jsonl");
  expect(outline(asking)).not.toEqual([]);
  expect(outline(first.events)).toEqual(outline(asking));
  expect(outline(second.events)).toEqual(outline(recorded("openai-mcp-tool-approval.4.jsonl")));
  expect(Object.keys(first.response.tools[0]).sort()).toEqual(
    Object.keys(asking[0].response.tools[0]).sort(),
  );
});

test("an alias, renames and defaults change what the model sees, and the server gets its own names", async () => {
  const add = { alias: "increase", arg_mapping: { renames: { value: "a" }, defaults: { b: 1 } } };
  const { ask, sim, kit } = await withKit({ settings: { tools: { add } } });
  const replies = [calling("increase", { value: 4 }), calling("increase", { value: 4, b: 6 })];
  const { body } = await ask(replies, { tools: [{ ...KIT, allowed_tools: ["increase"] }] });

  const [{ name, parameters }] = sim.requests[0].body.tools;
  expect([name, Object.keys(parameters.properties), parameters.required]).toEqual([
    "kit__increase",
    ["value", "b"],
    ["value"],
  ]);
  expect(kit.calls().map(({ args }) => args)).toEqual([
    { a: 4, b: 1 },
    { a: 4, b: 6 },
  ]);
  expect(itemOf(body, "mcp_call")).toMatchObject({ name: "increase", arguments: '{"value":4}', output: "5" });
});

describe("a server that stands in for a built-in tool", () => {
  const WEB = {
    action: { type: "search", query: "q", sources: [{ type: "url", url: "https://example.com/a" }] },
  };

  test.each([
    ["web_search", "web_search_preview", "search", WEB, ["in_progress", "searching", "completed"]],
    ["web_search_preview", "web_search_2025_08_26", "search", WEB, ["in_progress", "searching", "completed"]],
    [
      "file_search",
      "file_search",
      "search",
      { queries: ["q"], results: [{ text: "About a", score: 0.9 }] },
      ["in_progress", "searching", "completed"],
    ],
    [
      "code_interpreter",
      "code_interpreter",
      "run",
      { code: "1+1", outputs: [{ type: "logs", logs: "ran 1+1" }] },
      ["in_progress", "delta", "done", "interpreting", "completed"],
    ],
  ])(
    "%s serves a request's %s in that tool's shape, on any model",
    async (builtin_type, type, tool, fields, steps) => {
      const { ask, sim, bills } = await withKit({
        provider: { api: "chat" },
        settings: { builtin_type, builtin_tool_name: tool, approval: "allow" },
      });
      const shape = `${builtin_type.replace("_preview", "")}_call`;
      const { events } = await ask([calling(tool, { query: "q", code: "1+1" })], {
        tools: [{ type }],
        tool_choice: { type },
        stream: true,
      });
      const { response } = events.at(-1);

      expect(offered(sim.requests[0])).toEqual([`kit__${tool}`]);
      expect(response).toMatchObject({
        tools: [{ type }],
        output: [{ type: shape, status: "completed", ...fields }, { type: "message" }],
      });
      expect(
        events.filter((event) => event.type.includes(shape)).map((event) => event.type.split(".").at(-1)),
      ).toEqual(steps);
      expect((await bills())[0].cost_nano_usd.fees).toBe(0);
      await ask([], { input: "more", previous_response_id: response.id, tools: [] });
      expect(resultsIn(sim.requests.at(-1))).toEqual(resultsIn(sim.requests[1]));
    },
  );

  test("is given the settings that it has arguments for, and the client is told of the rest", async () => {
    const { ask, kit } = await withKit({
      settings: { builtin_type: "file_search", builtin_tool_name: "search" },
    });
    const tools = [{ type: "file_search", max_num_results: 3, vector_store_ids: ["vs_1"] }];
    const { body } = await ask([calling("search", { query: "q", max_num_results: 50 })], { tools });

    expect(kit.calls()[0].args).toEqual({ query: "q", max_num_results: 3 });
    expect(body["turnwire:warnings"]).toMatchObject([
      { param: "tools[0].vector_store_ids", action: "ignored" },
    ]);
  });

  test("can be one tool of an ordinary entry, by response_format", async () => {
    const { ask } = await withKit({
      settings: { tools: { search: { response_format: "web_search_call" } } },
    });
    const { body } = await ask([calling("search", { query: "q" })]);
    expect(typesOf(body.output)).toEqual(["mcp_list_tools", "web_search_call", "message"]);
  });
});

const messages = [{ role: "user", content: "go" }];
const CLIENTS = {
  chat(url, fields, stream) {
    const { completions } = new OpenAI({ baseURL: `${url}/v1`, apiKey: "none" }).chat;
    const request = { model: "m", messages, ...fields };
    const reply = stream ? completions.stream(request).finalChatCompletion() : completions.create(request);
    return reply.then(({ choices: [choice] }) => [choice.message.content, choice.finish_reason === "stop"]);
  },
  messages(url, fields, stream) {
    const client = new Anthropic({ baseURL: url, apiKey: "none" });
    const request = { model: "m", max_tokens: 1000, messages, ...fields };
    const reply = stream ? client.messages.stream(request).finalMessage() : client.messages.create(request);
    return reply.then(({ content, stop_reason }) => [
      content.map(({ text }) => text).join(""),
      stop_reason === "end_turn",
    ]);
  },
};

test("a Chat client gets each round's text as a paragraph, whole or streamed", async () => {
  const { url, sim } = await withKit();
  for (const stream of [false, true]) {
    sim.script(ADD, { ...ADD, text: "Once more." }, "It is five.");
    expect(await CLIENTS.chat(url, { tools: [KIT] }, stream)).toEqual(["Once more.\n\nIt is five.", true]);
  }
});

describe.each(["chat", "messages"])("a %s client, at a provider of its own format,", (api) => {
  test("gets the answer that a server's tools led to, whole or streamed", async () => {
    const { url, sim, kit, bills } = await withKit({ provider: { api } });
    for (const stream of [false, true]) {
      sim.script(ADD, "Five.");
      expect(await CLIENTS[api](url, { tools: [KIT] }, stream)).toEqual(["Five.", true]);
    }
    expect([kit.calls().length, (await bills()).length]).toEqual([2, 2]);
  });

  test("gets its web search from the server that stands in", async () => {
    const { url, sim, kit } = await withKit({
      provider: { api },
      settings: { builtin_type: "web_search", builtin_tool_name: "search" },
    });
    sim.script(calling("search", { query: "q" }), "Found.");
    const fields =
      api === "chat"
        ? { web_search_options: {} }
        : { tools: [{ type: "web_search_20250305", name: "web_search" }] };
    expect([await CLIENTS[api](url, fields), kit.calls().length]).toEqual([["Found.", true], 1]);
  });
});

test("a Messages client can name servers in Anthropic's own way, under the same guard", async () => {
  const { url, sim, kit } = await withKit({ provider: { api: "messages" } });
  const toolset = { type: "mcp_toolset", mcp_server_name: "kit", configs: { erase: { enabled: false } } };
  sim.script(ADD, "Five.");
  const mcp_servers = [{ type: "url", name: "kit", url: kit.url }];

  expect(await CLIENTS.messages(url, { mcp_servers, tools: [toolset] })).toEqual(["Five.", true]);
  expect(offered(sim.requests[0]).filter((name) => /add|erase/.test(name))).toEqual(["kit__add"]);
  await expect(
    CLIENTS.messages(url, { mcp_servers: [{ ...mcp_servers[0], name: "own" }] }),
  ).rejects.toMatchObject({ status: 403 });
});

test("a Chat client's allowed_tools is enforced at a Chat provider too", async () => {
  const { url, sim } = await withKit({ provider: { api: "chat" } });
  const [weather, launch] = ["weather", "launch"].map((name) => ({ type: "function", function: { name } }));
  const tool_choice = { type: "allowed_tools", allowed_tools: { mode: "auto", tools: [weather] } };
  sim.script({ toolCalls: [{ name: "launch" }] }, "I may not.");

  expect(await CLIENTS.chat(url, { tools: [weather, launch], tool_choice })).toEqual(["I may not.", true]);
  expect(offered(sim.requests[0])).toEqual(["weather"]);
});
