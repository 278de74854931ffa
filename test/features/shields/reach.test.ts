// Shields see all that reaches a provider.
import { createServer } from "node:http";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { describe, expect, test } from "vitest";
import { FIELD, folderOf, readIn, setupAssistant, textOf, user } from "../assistants/support.ts";
import { call, httpServer, listenOn, offered, resultsIn } from "../tools/servers.ts";

const SECRET = "SSN-1234";
const SSN = { type: "redaction", rules: [{ pattern: "SSN-\\d+", replacement: "[SSN]" }] };
const noSecret = ({ text }) => ({ refuse: text.includes(SECRET) });
const REFUSAL = "I can't help with that.";

const withShield = (own, { helper, ...config } = {}) =>
  setupAssistant({
    shields: { own },
    hooks: { shield: noSecret },
    helper: { shields: ["own"], ...helper },
    ...config,
  });

const base64 = (text, encoding = "utf8") => Buffer.from(text, encoding).toString("base64");
const dataUrl = (type, text = SECRET, encoding?) => `data:${type};base64,${base64(text, encoding)}`;
const part = (given) => ({ input: [user([{ type: "input_text", text: "Read it" }, given])] });
const file = (fields) => part({ type: "input_file", filename: "a.txt", ...fields });
const tool = (fields) => ({ type: "function", name: "f", parameters: { type: "object" }, ...fields });
const schemaOf = (property) => ({ type: "object", properties: { a: { type: "string", ...property } } });
const exchange = (made, output = "Done") => ({
  input: [
    { type: "function_call", call_id: "c", name: "f", arguments: "{}", ...made },
    { type: "function_call_output", call_id: "c", output },
  ],
});
const chat = (fields, content = "Hi") => ["/v1/chat/completions", { messages: [user(content)], ...fields }];
const messages = (fields, content = "Hi") => [
  "/v1/messages",
  { max_tokens: 99, messages: [user(content)], ...fields },
];
const responses = (fields, headers?) => ["/v1/responses", { input: "Hi", ...fields }, { headers }];
const send = ({ post }, [path, body, options]) => post(path, { model: "helper", ...body }, options);

/** All that the provider was sent, with its files decoded. */
const sentTo = ({ sim }) =>
  JSON.stringify(sim.requests.map(({ body, headers }) => [body, headers])).replace(
    /(?:base64,|"file_data":")([\w+/=]{8,})/g,
    (_, data) => Buffer.from(data, "base64").toString().replaceAll("\0", ""),
  );

const PLACES = {
  "a text file": responses(file({ file_data: dataUrl("text/plain") })),
  "a file of bare base64": responses(file({ filename: "a.CSV", file_data: base64(SECRET) })),
  "a UTF-16 file": responses(file({ file_data: dataUrl("text/plain", `\ufeff${SECRET}`, "utf16le") })),
  "a file in a URL": responses(file({ file_url: dataUrl("application/json") })),
  "a file's name": responses(file({ filename: `${SECRET}.txt`, file_data: dataUrl("text/plain", "Hi") })),
  "a tool's file": responses(exchange({}, [{ type: "input_file", file_data: dataUrl("text/plain") }])),
  "a key of arguments": responses(exchange({ arguments: JSON.stringify({ [SECRET]: 1 }) })),
  "a speaker's name": responses({ input: [{ ...user("Hi"), name: SECRET }] }),
  user: responses({ user: SECRET }),
  safety_identifier: responses({ safety_identifier: SECRET }),
  "a value of metadata": responses({ metadata: { id: SECRET } }),
  "a key of metadata": responses({ metadata: { [SECRET]: "a" } }),
  client_metadata: responses({ client_metadata: { type: SECRET } }),
  "Codex's metadata header": responses({}, { "x-codex-turn-metadata": `{"cwd":"/${SECRET}"}` }),
  "a tool's description": responses({ tools: [tool({ description: SECRET })] }),
  "a parameter's description": responses({
    tools: [tool({ parameters: schemaOf({ description: SECRET }) })],
  }),
  "a parameter's values": responses({ tools: [tool({ parameters: schemaOf({ enum: [SECRET] }) })] }),
  "a tool in an item": responses({
    input: [{ type: "additional_tools", tools: [tool({ description: SECRET })] }, user("Hi")],
  }),
  "an output schema": responses({
    text: { format: { type: "json_schema", name: "a", schema: schemaOf({ title: SECRET }) } },
  }),
  "a search's location": responses({ tools: [{ type: "web_search", user_location: { city: SECRET } }] }),
  "a field that the gateway does not know": responses({ documents: [{ text: SECRET }] }),
  "a Chat file": chat({}, [{ type: "file", file: { filename: "a.txt", file_data: dataUrl("text/plain") } }]),
  "a Chat user": chat({ user: SECRET }),
  "a Chat tool": chat({ tools: [{ type: "function", function: { name: "f", description: SECRET } }] }),
  "a Messages document": messages({}, [
    { type: "document", source: { type: "base64", media_type: "text/plain", data: base64(SECRET) } },
  ]),
  "a Messages tool": messages({
    tools: [{ name: "f", description: SECRET, input_schema: { type: "object" } }],
  }),
  "a compaction's file": ["/v1/responses/compact", file({ file_data: dataUrl("text/plain") })],
};

describe("what a caller sends", () => {
  /** For each place, whether each of `texts` reached the provider. */
  async function reached(kit, ...texts) {
    const found = {};
    for (const [place, request] of Object.entries(PLACES)) {
      kit.sim.requests.length = 0;
      await send(kit, request);
      found[place] = texts.map((text) => sentTo(kit).includes(text));
    }
    return found;
  }
  const everywhere = (value) => Object.fromEntries(Object.keys(PLACES).map((place) => [place, value]));
  const helper = { lock: { shields: false } };

  test("reaches the provider from each of these places, where no shield is set", async () => {
    expect(await reached(await setupAssistant(), SECRET)).toEqual(everywhere([true]));
  });

  test("is redacted in each", async () => {
    expect(await reached(await withShield(SSN, { helper }), SECRET, "[SSN]")).toEqual(
      everywhere([false, true]),
    );
  });

  test("is refused in each, by a shield that judges", async () => {
    expect(await reached(await withShield({ type: "hook" }, { helper }), '"main"')).toEqual(
      everywhere([false]),
    );
  });

  test("is shown to a judge of topics, without an MCP server's credentials", async () => {
    const { ask, sim } = await withShield(
      { type: "question_validity", model: "sim/judge", topic: "roses" },
      { mcp: { servers: [{ name: "kit", ...(await httpServer()).config }] } },
    );
    const server = { type: "mcp", server_label: "kit", authorization: "token-1" };
    const { input } = file({ file_data: dataUrl("text/plain", "In a file") });
    await ask(input, { tools: [tool({ description: "In a tool" }), server], user: "In user" });
    expect(sim.requests[0].prompt).toMatch(/In a tool.*In user.*In a file/s);
    expect(sim.requests[0].prompt).not.toContain("token-1");
  });

  test("is refused where a match is in a name, which redaction would break", async () => {
    const { ask, sim } = await withShield({ ...SSN, pass_unread: ["image"] });
    for (const [param, fields] of [
      ["tools", { tools: [tool({ name: SECRET })] }],
      ["tools", { tools: [tool({ parameters: { type: "object", properties: { [SECRET]: {} } } })] }],
      ["text", { text: { format: { type: "json_schema", name: SECRET, schema: {} } } }],
      ["input", exchange({ name: SECRET })],
      ["input", part({ type: "input_image", image_url: `https://img.example/${SECRET}.png` })],
    ]) {
      expect((await ask("Hi", fields)).body.error).toMatchObject({ code: "shield_refused", param });
    }
    expect(sim.requests).toEqual([]);
  });

  test("is redacted in a provider's own field for the user's name", async () => {
    const { ask, sim } = await withShield(SSN, { helper: { lock: { shields: false } } });
    await ask("Hello", { user_id: SECRET });
    expect(sim.requests[0].body.user_id).toBe("[SSN]");
  });

  test("stays as it is where nothing matches, and the bill keeps its metadata", async () => {
    const { ask, sim, bills } = await withShield(SSN);
    const clean = { ...file({ file_data: dataUrl("text/plain", "Roses") }), tools: [tool({ strict: true })] };
    const metadata = { "SSN-1": "a", "SSN-2": "b" };
    await ask("", { ...clean, metadata });
    expect(sim.requests[0].body).toMatchObject({ ...clean, metadata: { "[SSN]": "a", "[SSN]_2": "b" } });
    expect((await bills())[0].request_metadata).toEqual(metadata);
  });
});

describe("what a shield cannot read", () => {
  const IMAGE = { type: "input_image", image_url: dataUrl("image/png") };
  const UNREADABLE = [
    ["image", responses(part(IMAGE))],
    ["image", responses(exchange({}, [IMAGE]))],
    ["image", chat({}, [{ type: "image_url", image_url: { url: IMAGE.image_url } }])],
    ["image", messages({}, [{ type: "image", source: { type: "url", url: "https://img.example/a.png" } }])],
    ["file", responses(file({ filename: "a.pdf", file_data: dataUrl("application/pdf") }))],
    ["file", responses(file({ file_url: "https://docs.example/a.txt" }))],
    ["file", responses(file({ file_id: "file-1" }))],
    ["file", responses(file({ file_data: dataUrl("text/plain", "Hi"), file_url: "https://docs.example/a" }))],
    [
      "file",
      responses({ tools: [{ type: "code_interpreter", container: { type: "auto", file_ids: ["file-1"] } }] }),
    ],
    ["audio", responses(part({ type: "input_audio", input_audio: { format: "wav", data: "AAAA" } }))],
    ["video", responses(part({ type: "input_video", video_url: dataUrl("video/mp4") }))],
  ];

  test("is refused with its cause and no bill, unless the shield lets that kind through", async () => {
    const closed = await withShield(SSN);
    const open = await withShield({ ...SSN, pass_unread: ["image", "audio"] });
    for (const [kind, request] of UNREADABLE) {
      const { status, body } = await send(closed, request);
      expect([status, body.error.message]).toEqual([400, expect.stringContaining(`add '${kind}' to`)]);
      expect((await send(open, request)).status).toBe(["image", "audio"].includes(kind) ? 200 : 400);
    }
    expect([closed.sim.requests, await closed.bills()]).toEqual([[], []]);
  });

  test("a text file that cannot be decoded is named", async () => {
    const { ask } = await withShield(SSN);
    const { body } = await ask("", file({ file_data: dataUrl("text/plain", "Café", "latin1") }));
    expect(body.error.message).toMatch(/'a.txt'.*Save it as UTF-8/);
  });

  test("in stored history is left out with a warning, and a stored text file is redacted", async () => {
    const { ask, newConversation, calls } = await withShield(SSN);
    const conversation = await newConversation([
      user([IMAGE, { type: "input_file", file_data: dataUrl("text/plain") }]),
    ]);
    const { body } = await ask("Go on", { conversation });
    expect(readIn(calls()[0])).toMatch(/withheld this image.*\[SSN\]/);
    expect(readIn(calls()[0])).not.toContain("base64");
    expect(body["turnwire:warnings"]).toMatchObject([{ param: "shields.own.pass_unread" }]);
  });

  test("is not drawn past an output shield", async () => {
    const { ask } = await withShield({ ...SSN, check: ["output"] });
    expect((await ask("Draw", { tools: [{ type: "image_generation" }] })).body.error.code).toBe(
      "shield_refused",
    );
    expect((await ask("", part(IMAGE))).status).toBe(200);
  });
});

describe("what the gateway adds", () => {
  const docs = () => ({
    docs: { type: "folder", path: folderOf({ "a.md": `Roses of ${SECRET}`, "b.md": "Roses need sun" }) },
  });
  const CHUNKS = { [FIELD]: { include_chunks: true } };
  const paramsOf = ({ body }) => body["turnwire:warnings"]?.map(({ param }) => param);

  test.each([
    ["redacted", SSN, "Roses of [SSN]", undefined],
    ["left out if refused", { type: "hook" }, "Roses need sun", ["shields.passages"]],
  ])("passages are %s, for the model and for the client", async (_, shield, shown, warnings) => {
    const config = { knowledge: docs(), helper: { knowledge: ["docs"] } };
    const kit = await withShield(shield, config);
    expect(paramsOf(await kit.ask("Roses?"))).toEqual(warnings);
    expect([sentTo(kit).includes(shown), sentTo(kit).includes(SECRET)]).toEqual([true, false]);

    const { text } = await (await withShield({ ...shield, check: ["output"] }, config)).ask("Roses?", CHUNKS);
    expect([text.includes(shown), text.includes(SECRET)]).toEqual([true, false]);
  });

  test.each([
    ["redacted", SSN, ["kit__find", "kit__leaky"], "It is [SSN]"],
    ["withheld if refused", { type: "hook" }, ["kit__find"], "a shield withheld its result"],
  ])("a tool's description and result are %s", async (_, shield, names, result) => {
    const server = createServer(async (request, reply) => {
      const mcp = new McpServer({ name: "people", version: "1.0.0" });
      const answer = () => ({ content: [{ type: "text", text: `It is ${SECRET}` }] });
      mcp.registerTool("find", {}, answer);
      mcp.registerTool("leaky", { description: SECRET }, answer);
      const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined });
      await mcp.connect(transport);
      await transport.handleRequest(request, reply);
    });
    const kit = await withShield(shield, {
      mcp: {
        servers: [{ name: "kit", url: `http://127.0.0.1:${await listenOn(server)}/mcp`, approval: "allow" }],
      },
      helper: { mcp_servers: ["kit"] },
    });
    kit.sim.script({ toolCalls: [call("find", {})] }, "Found.");
    const { body } = await kit.ask("Who?");
    await kit.ask("And?", { previous_response_id: body.id });
    expect(offered(kit.sim.requests[0])).toEqual(names);
    expect(resultsIn(kit.sim.requests[1])[0]).toContain(result);
    expect(sentTo(kit)).not.toContain(SECRET);
  });

  test("a call that an output shield refuses does not run", async () => {
    const server = await httpServer();
    const { ask, sim } = await withShield(
      { type: "hook", check: ["output"] },
      {
        mcp: { servers: [{ name: "kit", ...server.config, approval: "allow" }] },
        helper: { mcp_servers: ["kit"] },
      },
    );
    sim.script({ toolCalls: [call("append", { text: SECRET })] }, "Noted.");
    expect([textOf((await ask("Note it")).body), server.calls()]).toEqual([REFUSAL, []]);
  });

  test("a history that is refused throughout costs a bounded number of checks", async () => {
    let checks = 0;
    function shield(question) {
      checks++;
      return noSecret(question);
    }
    const { ask, calls } = await withShield({ type: "hook" }, { hooks: { shield } });
    const planted = Array.from({ length: 200 }, (_, index) => user(`${SECRET} ${index}`));
    const other = await ask(planted, { model: "sim/other" });
    await ask("Go on", { previous_response_id: other.body.id });
    expect([checks, readIn(calls()[0]).includes(SECRET)]).toEqual([1 + 64, false]);
  });

  test("another model's turns are checked once, and the assistant's own are not checked again", async () => {
    const asked = [];
    function shield(question) {
      asked.push(question.source);
      return noSecret(question);
    }
    const { ask, calls } = await withShield({ type: "hook" }, { hooks: { shield } });
    const other = await ask([user("Roses?"), user(SECRET)], { model: "sim/other" });
    const first = await ask("Go on", { previous_response_id: other.body.id });
    expect(paramsOf(first)).toEqual(["shields.history"]);

    asked.length = 0;
    await ask("More", { previous_response_id: first.body.id });
    expect(asked).toEqual(["caller"]);
    expect(calls().map((each) => readIn(each).match(/Roses|SSN/g))).toEqual([["Roses"], ["Roses"]]);
  });
});
