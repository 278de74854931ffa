import { expect, test } from "vitest";
import { command } from "../../config/support.ts";
import { keyOf } from "../../support/billing.ts";
import { a2aClient, saying } from "../queries/a2a-client.ts";
import { call, calling, httpServer, KIT, resultsIn, typesOf, withKit } from "./servers.ts";

const app = { key: keyOf("app") };
const auth = { api_keys: [app] };
const messages = [{ role: "user", content: "go" }];
const BOTH = { toolCalls: [call("add", { a: 1, b: 1 }), call("erase", { path: "/" })] };
const assistants = { helper: { model: "sim/m", mcp_servers: ["kit"] } };
const namesOf = (calls) => calls.map(({ name }) => name).sort();

/** Each API's turn. It gives whether the user was asked, and the warnings' text. */
function apisOf({ post, connect, url }) {
  const ofResponse = (response) => [
    typesOf(response.output).includes("mcp_approval_request"),
    JSON.stringify(response["turnwire:warnings"] ?? ""),
  ];
  const responses = (fields) => post("/v1/responses", { model: "m", input: "go", ...fields }, app);
  const translated = (path, more?) => async (fields) => {
    const { headers } = await post(path, { model: "m", max_tokens: 99, messages, ...fields, ...more }, app);
    return [false, headers.get("x-gateway-warnings") ?? ""];
  };
  const query = (path) => async () => [
    false,
    /"turnwire:warnings":.*/.exec(
      (await post(path, { query: "go", generate_topic_summary: false }, app)).text,
    )?.[0] ?? "",
  ];
  return {
    asking: {
      socket: async (fields) =>
        ofResponse((await (await connect(app)).turn({ input: "go", ...fields })).response),
      http: async (fields) => ofResponse((await responses(fields)).body),
      background: async (fields) =>
        ofResponse((await responses({ ...fields, background: true, stream: true })).events.at(-1).response),
    },
    translated: {
      chat: translated("/v1/chat/completions"),
      "chat stream": translated("/v1/chat/completions", { stream: true }),
      messages: translated("/v1/messages"),
    },
    assistantOnly: {
      query: query("/assistant/v1/query"),
      "query stream": query("/assistant/v1/streaming_query"),
      async a2a() {
        const task = await (await a2aClient(url, app)).sendMessage(saying("go"));
        return [false, JSON.stringify(task.metadata["turnwire:warnings"] ?? "")];
      },
    },
  };
}

/** For each API: the tools that ran, and what the client learnt of the rest. */
async function outcomes({ sim, kit }, apis, fields?) {
  const all = {};
  for (const [name, turn] of Object.entries(apis)) {
    const before = kit.calls().length;
    sim.script(BOTH);
    const [asked, warnings] = await turn(fields);
    const told = asked ? ["asked"] : warnings.includes("mcp.kit.approval") ? ["warned"] : [];
    all[name] = [...namesOf(kit.calls().slice(before)), ...told].join(" ");
  }
  return all;
}

const each = (apis, outcome) => Object.fromEntries(Object.keys(apis).map((name) => [name, outcome]));

test("with no option set, a tool that is not marked read-only runs on no API until the request waives that", async () => {
  const gateway = await withKit({ auth, assistants });
  const { asking, translated, assistantOnly } = apisOf(gateway);
  const direct = { ...asking, ...translated };
  const byDefault = { ...each(asking, "add asked"), ...each(translated, "add warned") };

  expect(await outcomes(gateway, direct, { tools: [KIT] })).toEqual(byDefault);
  expect(await outcomes(gateway, direct, { model: "helper" })).toEqual(byDefault);
  expect(await outcomes(gateway, assistantOnly)).toEqual(each(assistantOnly, "add warned"));
  const waived = { tools: [{ ...KIT, require_approval: "never" }] };
  expect(await outcomes(gateway, direct, waived)).toEqual(each(direct, "add erase"));
});

test("the operator's `approval: allow` runs it on every API", async () => {
  const gateway = await withKit({ auth, assistants, settings: { approval: "allow" } });
  const apis = Object.assign({}, ...Object.values(apisOf(gateway)));
  expect(await outcomes(gateway, apis, { model: "helper" })).toEqual(each(apis, "add erase"));
});

test.each([
  [undefined, "add warned"],
  ["allow", "add erase"],
])("Anthropic's way to name a server waives nothing: with the approval %s, %s", async (approval, outcome) => {
  const own = await httpServer();
  const request_servers = { allowed_hosts: ["127.0.0.1"], approval };
  const gateway = await withKit({ auth, settings: { approval }, mcp: { request_servers } });
  const { messages: api } = apisOf(gateway).translated;
  for (const fields of [
    { mcp_servers: [{ type: "url", name: "kit", url: gateway.kit.url }] },
    { tools: [{ type: "mcp_toolset", mcp_server_name: "kit" }] },
  ]) {
    expect(await outcomes(gateway, { api }, fields)).toEqual({ api: outcome });
  }

  gateway.sim.script({
    toolCalls: BOTH.toolCalls.map((each) => ({ ...each, name: each.name.replace("kit", "own") })),
  });
  await api({ mcp_servers: [{ type: "url", name: "own", url: own.url }] });
  expect(namesOf(own.calls())).toEqual(approval ? ["add", "erase"] : ["add"]);
});

test("a tool that stands in for a built-in one asks too", async () => {
  const { ask, kit } = await withKit({
    settings: { builtin_type: "code_interpreter", builtin_tool_name: "run" },
  });
  const { body } = await ask([calling("run", { code: "1" })], { tools: [{ type: "code_interpreter" }] });
  expect([typesOf(body.output), kit.calls()]).toEqual([["mcp_approval_request"], []]);
});

test("where nobody can be asked, the model is told which setting denied the call", async () => {
  const { post, sim } = await withKit();
  for (const [require_approval, setting] of [
    [undefined, "approval"],
    ["always", "require_approval"],
  ]) {
    sim.script(require_approval ? calling("add", { a: 1, b: 1 }) : calling("erase", { path: "/" }));
    const tools = [{ ...KIT, require_approval }];
    const { headers } = await post("/v1/chat/completions", { model: "m", messages, tools });
    expect(headers.get("x-gateway-warnings")).toContain(`mcp.kit.${setting}=changed`);
    expect(resultsIn(sim.requests.at(-1))).toEqual([expect.stringContaining(`'${setting}' setting`)]);
  }
});

test("a client that gets no list of tools is warned of a server that was left out", async () => {
  const { post, kit } = await withKit({ auth });
  kit.state.down = true;
  const chat = await post("/v1/chat/completions", { model: "m", messages, tools: [KIT] }, app);
  expect([chat.status, chat.headers.get("x-gateway-warnings")]).toEqual([200, "mcp.kit=ignored"]);

  const key = (await post("/v1/client_secrets", { request: { tools: [KIT] } }, app)).body.value;
  const { body, text } = await post("/v1/responses", { model: "m", input: "go" }, { key });
  expect([body["turnwire:warnings"], text.includes("kit")]).toMatchObject([[{ param: "mcp" }], false]);
});

test("doctor lists the tools that ask, and warns where no client could waive that", async () => {
  const { url } = await httpServer();
  const server = (name, settings?) => ({ name, url, allowed_tools: ["add", "append", "erase"], ...settings });
  const servers = [
    server("plain"),
    server("assisted", { tools: { append: { approval: "allow" } } }),
    server("decided", { approval: "allow" }),
    server("sandbox", { allowed_tools: [], builtin_type: "code_interpreter", builtin_tool_name: "run" }),
  ];
  const helper = { model: "demo/echo", mcp_servers: ["assisted", "decided"] };
  const { stdout } = await command("doctor --json", {
    "turnwire.yaml": { mcp: { servers }, assistants: { helper } },
  });

  const fix = expect.stringContaining("`approval`");
  expect(JSON.parse(stdout).filter(({ subject }) => subject.startsWith("MCP"))).toMatchObject([
    { status: "ok", detail: expect.stringMatching(/need approval.*: append, erase$/) },
    { status: "warn", detail: expect.stringMatching(/: erase$/), fix },
    { status: "ok", detail: expect.stringMatching(/^lists \d+ tools$/) },
    { status: "warn", detail: expect.stringMatching(/: run$/), fix },
  ]);
});
