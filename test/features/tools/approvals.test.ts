import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Agent, hostedMcpTool, OpenAIProvider, Runner, setTracingDisabled } from "@openai/agents";
import { describe, expect, test, vi } from "vitest";
import { WebSocket } from "ws";
import { ADMIN, authWith, keyOf } from "../../support/billing.ts";
import { lastingStore, temporaryFolder } from "../../support/harness.ts";
import { breakTable, openBeside } from "../../support/store-beside.ts";
import { call, calling, httpServer, itemOf, KIT, offered, resultsIn, typesOf, withKit } from "./servers.ts";

setTracingDisabled(true);
vi.stubGlobal("WebSocket", WebSocket);

const ERASE = calling("erase", { path: "/tmp/secret-plan" });
const ASKING = { settings: { approval: "ask" } };
const auth = authWith(["ann", "bob"].map((user) => ({ key: keyOf(user), user })));
const [ann, bob, admin] = [keyOf("ann"), keyOf("bob"), ADMIN].map((key) => ({ key }));
const answer = ({ id }, approve = true, reason?) => ({
  type: "mcp_approval_response",
  approval_request_id: id,
  approve,
  reason,
});
const requestIn = (response) => itemOf(response, "mcp_approval_request");

test.each(["responses-ws", "messages", "gemini"])(
  "an approved call runs in the next turn, behind %s",
  async (api) => {
    const { connect, sim, kit } = await withKit({ ...ASKING, provider: { api } });
    const socket = await connect();
    sim.script({ ...ERASE, reasoning: "Erase it." }, "Erased.");
    const first = await socket.turn({ input: "go", tools: [KIT] });
    const request = requestIn(first.response);
    expect(request).toMatchObject({
      server_label: "kit",
      name: "erase",
      arguments: '{"path":"/tmp/secret-plan"}',
    });
    expect([first.response.status, kit.calls()]).toEqual(["completed", []]);

    const second = await socket.turn({
      input: [answer(request)],
      previous_response_id: first.id,
      tools: [KIT],
    });
    expect(typesOf(second.response.output)).toEqual(["mcp_list_tools", "mcp_call", "message"]);
    expect(second.response.output[1]).toMatchObject({
      approval_request_id: request.id,
      output: "erased /tmp/secret-plan",
    });
    expect(resultsIn(sim.requests[1])).toEqual([expect.stringContaining("erased /tmp/secret-plan")]);
  },
);

test("a refusal reaches the model with its reason, and cannot be turned into an approval", async () => {
  const { ask, sim, kit } = await withKit(ASKING);
  const first = (await ask([ERASE])).body;
  const next = (input) => ask([], { input, previous_response_id: first.id });
  await next([answer(requestIn(first), false, "Not that file")]);
  expect(resultsIn(sim.requests[1])).toEqual([expect.stringContaining("Not that file")]);

  await next([answer(requestIn(first))]);
  expect(kit.calls()).toEqual([]);
});

test("a request that is left unanswered does not block the conversation, and can be answered later", async () => {
  const { ask, sim, kit } = await withKit(ASKING);
  const first = (await ask([ERASE])).body;
  const second = (await ask([], { input: "wait", previous_response_id: first.id })).body;
  expect(resultsIn(sim.requests[1])).toEqual([expect.stringContaining("has not run")]);

  await ask([], { input: [answer(requestIn(first))], previous_response_id: second.id });
  expect([kit.calls().length, sim.requests[2].context.at(-1).output]).toEqual([1, "erased /tmp/secret-plan"]);
});

test("an approval runs its call once, however often and however fast it is sent", async () => {
  const { ask, kit } = await withKit(ASKING);
  const first = (await ask([ERASE])).body;
  const approve = () => ask([], { input: [answer(requestIn(first))], previous_response_id: first.id });
  const replies = [...(await Promise.all([approve(), approve(), approve()])), await approve()];

  expect(kit.calls()).toHaveLength(1);
  const statuses = replies.map(({ body }) => itemOf(body, "mcp_call").status).sort();
  expect(statuses).toEqual(["completed", "failed", "failed", "failed"]);
});

test("an approval holds only for the call that was shown, and for the user who was shown it", async () => {
  const { ask, kit } = await withKit({ ...ASKING, auth });
  const request = requestIn((await ask([ERASE], { store: false }, ann)).body);
  const approve = (shown, who) => ask([], { input: [shown, answer(shown)], store: false }, who);
  const forged = {
    ...request,
    id: request.id.replace(/_tw./, (start) => (start === "_tw0" ? "_tw1" : "_tw0")),
  };

  for (const [shown, who] of [
    [request, bob],
    [{ ...request, arguments: '{"path":"/"}' }, ann],
    [{ ...request, name: "run" }, ann],
    [forged, ann],
  ]) {
    expect(await approve(shown, who)).toMatchObject({
      status: 400,
      body: { error: { code: "mcp_approval_not_found" } },
    });
  }
  expect(kit.calls()).toEqual([]);
  await approve(request, ann);
  expect(kit.calls()).toMatchObject([{ name: "erase", args: { path: "/tmp/secret-plan" } }]);
});

test("an approval does not follow its label to another server", async () => {
  const other = await httpServer();
  const { ask, kit } = await withKit({ mcp: { request_servers: { allowed_hosts: ["127.0.0.1"] } } });
  const at = ({ url }) => [{ type: "mcp", server_label: "own", server_url: url }];
  const first = (
    await ask([{ toolCalls: [{ name: "own__erase", arguments: { path: "a" } }] }], { tools: at(kit) })
  ).body;
  const approve = (tools) =>
    ask([], { input: [answer(requestIn(first))], previous_response_id: first.id, tools });

  expect([(await approve(at(other))).status, (await approve([])).status, other.calls()]).toEqual([
    400,
    400,
    [],
  ]);
  expect([(await approve(at(kit))).status, kit.calls().length]).toEqual([200, 1]);
});

test("approvals and the audit log outlast the gateway, and rules that have tightened hold", async () => {
  const store = await lastingStore();
  const kit = await httpServer();
  const start = (tools) =>
    withKit({ store, auth, mcp: { servers: [{ name: "kit", ...kit.config, approval: "ask", tools }] } });
  const before = await start({});
  const first = (await before.ask([{ toolCalls: [...ERASE.toolCalls, call("run", { code: "1" })] }], {}, ann))
    .body;
  await before.gateway.close();

  const after = await start({ run: { approval: "deny" } });
  const input = first.output
    .filter((item) => item.type === "mcp_approval_request")
    .map((request) => answer(request));
  await after.ask([], { input, previous_response_id: first.id }, ann);
  expect(kit.calls().map(({ name }) => name)).toEqual(["erase"]);
  const { data } = (await after.get("/admin/tools/audit?order=asc", admin)).body;
  expect(data.map(({ tool, decision }) => `${tool} ${decision}`)).toEqual([
    "erase asked",
    "run asked",
    "erase approved",
    "run denied",
  ]);
  expect(data[2]).toMatchObject({
    user: "ann",
    approval: data[0].approval,
    arguments: '{"path":"/tmp/secret-plan"}',
  });
});

test("an approval can be answered in a stored conversation", async () => {
  const { ask, post, sim, kit } = await withKit(ASKING);
  const conversation = (await post("/v1/conversations", {})).body.id;
  const first = (await ask([ERASE], { conversation })).body;
  await ask([], { conversation, input: [answer(requestIn(first))] });
  await ask([], { conversation, input: "Gone?" });
  expect([kit.calls().length, resultsIn(sim.requests[2])]).toEqual([1, ["erased /tmp/secret-plan"]]);
});

test("an approval request expires", async () => {
  const { ask, kit } = await withKit({ ...ASKING, mcp: { approval_ttl: 0 } });
  const first = (await ask([ERASE])).body;
  const { body } = await ask([], { input: [answer(requestIn(first))], previous_response_id: first.id });
  expect([body.error.code, kit.calls()]).toEqual(["mcp_approval_not_found", []]);
});

describe("policy", () => {
  const TOOLS = ["add", "search", "append", "erase"];
  const ARGUMENTS = { a: 1, b: 1, query: "q", text: "t", path: "p" };
  const outcome = ({ type, status }) =>
    type === "mcp_approval_request" ? "ask" : status === "failed" ? "deny" : "allow";

  // `add` reads locally, `search` reads the open world, `append` writes, and `erase` says nothing of itself.
  // Each row has the outcome, the server's settings and the request's `require_approval`.
  test.each([
    [
      undefined,
      [
        ["allow allow ask ask", {}],
        ["allow allow allow allow", {}, "never"],
        ["allow allow ask ask", {}, { never: { read_only: true } }],
        ["ask ask allow ask", {}, { never: { tool_names: ["append"] } }],
        ["allow allow allow ask", {}, { never: {}, always: { tool_names: ["erase"] } }],
        ["ask allow ask ask", {}, { always: { tool_names: ["add"] } }],
        ["allow allow allow ask", { approval: "allow" }, { always: { tool_names: ["erase"] } }],
        ["allow allow ask ask", { approval: "allow" }, { never: { read_only: true } }],
        ["allow allow ask ask", { approval: "ask_unless_read_only" }, "never"],
        ["allow allow allow ask", { tools: { erase: { approval: "ask" } } }, "never"],
        ["allow allow allow deny", { trust: "untrusted", approval: "allow" }],
        ["allow allow allow deny", { trust: "untrusted" }, "never"],
        ["ask ask ask deny", { trust: "untrusted" }, "always"],
        ["allow deny deny deny", { trust: "sandboxed" }],
        [
          "deny deny deny ask",
          { trust: "sandboxed", approval: "deny", tools: { erase: { approval: "ask" } } },
        ],
      ],
    ],
    ["allow", [["allow allow allow allow", {}]]],
    [
      "ask",
      [
        ["ask ask ask ask", {}],
        ["ask ask ask deny", { trust: "untrusted" }, "never"],
      ],
    ],
    ["ask_unless_read_only", [["allow allow ask ask", {}, "never"]]],
    [
      "deny",
      [
        ["allow allow allow allow", { trust: "trusted" }],
        ["ask ask ask ask", { trust: "trusted", approval: "ask" }],
      ],
    ],
  ])("with mcp.approval %s follows the tool, the server and the request", async (approval, rows) => {
    const kit = await httpServer();
    const servers = rows.map(([, settings], index) => ({ name: `s${index}`, ...kit.config, ...settings }));
    const { ask } = await withKit({ mcp: { approval, servers } });
    const tools = rows.map(([, , require_approval], index) => ({
      ...KIT,
      server_label: `s${index}`,
      require_approval,
    }));
    const toolCalls = servers.flatMap(({ name }) =>
      TOOLS.map((tool) => ({ name: `${name}__${tool}`, arguments: ARGUMENTS })),
    );
    const { output } = (await ask([{ toolCalls }], { tools })).body;

    const outcomesAt = ({ name }) =>
      output.filter((item) => item.name && item.server_label === name).map(outcome);
    expect(rows.map(([, ...given], index) => [outcomesAt(servers[index]).join(" "), ...given])).toEqual(rows);
    expect(kit.calls()).toHaveLength(servers.flatMap(outcomesAt).filter((each) => each === "allow").length);
  });

  test("a denied tool is offered only if there is a reason to give the model", async () => {
    const tools = {
      erase: { approval: "deny", reason: "Open a ticket instead." },
      run: { approval: "deny" },
    };
    const { ask, sim } = await withKit({ settings: { tools } });
    await ask([ERASE]);

    expect(offered(sim.requests[0]).filter((name) => /erase|run/.test(name))).toEqual(["kit__erase"]);
    expect(resultsIn(sim.requests[1])).toEqual([expect.stringContaining("Open a ticket instead.")]);
  });
});

describe("the audit log", () => {
  test("is for admins, who can filter it and page through it", async () => {
    const { ask, get } = await withKit({ auth, settings: { trust: "untrusted" } });
    const first = (await ask([{ toolCalls: [call("add", { a: 1, b: 2 }), ...ERASE.toolCalls] }], {}, ann))
      .body;
    await ask([calling("append", { text: "t" })], {}, bob);
    const read = async (query) => (await get(`/admin/tools/audit?${query}`, admin)).body;
    const tools = async (query) => (await read(query)).data.map(({ tool }) => tool);

    expect((await get("/admin/tools/audit", ann)).status).toBe(403);
    expect((await read("decision=denied")).data).toMatchObject([
      { server: "kit", tool: "erase", rule: "trust", response_id: first.id },
    ]);
    expect([await tools("user=bob"), await tools("tool=add"), await tools("to=2020-01-01")]).toEqual([
      ["append"],
      ["add"],
      [],
    ]);
    const page = await read("limit=2");
    expect([page.has_more, await tools(`after=${page.data[1].id}`)]).toEqual([true, ["add"]]);
    expect((await read("decision=maybe")).error.param).toBe("decision");
  });

  test("is written before a call runs, so with no log nothing runs", async () => {
    const store = await lastingStore();
    const { ask, kit, bills } = await withKit({ store, settings: { approval: "allow" } });
    await breakTable({ store }, "tool_decisions");
    const { status, body } = await ask([ERASE]);
    expect([status, body.error.code, kit.calls(), (await bills()).length]).toEqual([
      503,
      "store_unavailable",
      [],
      1,
    ]);
  });

  test("takes any name that a model writes, and is swept after its retention", async () => {
    const store = await lastingStore();
    const { ask } = await withKit({
      ...ASKING,
      store,
      mcp: { audit_retention: "100ms", approval_ttl: "100ms" },
    });
    const { body } = await ask([{ toolCalls: [...ERASE.toolCalls, { name: "kit__\0\ud800" }] }]);
    expect(requestIn(body).name).toBe("erase");

    const run = await openBeside(store);
    const ids = "SELECT id FROM tool_decisions UNION SELECT id FROM tool_approvals";
    await expect.poll(async () => (await run(ids)).results[0].rows).toEqual([]);
  });

  test("keeps no content of an unstored turn, and nor does the rest of the store", async () => {
    const folder = temporaryFolder();
    const { connect, get, sim, gateway } = await withKit({
      ...ASKING,
      auth,
      store: { url: `sqlite:${join(folder, "t.db")}` },
    });
    const socket = await connect(ann);
    sim.script({ toolCalls: [...ERASE.toolCalls, ...ERASE.toolCalls, { name: "kit__secret-plan" }] });
    const first = await socket.turn({ input: "go", tools: [KIT] });
    const [one, other] = first.response.output.slice(1);
    const input = [answer(one), answer(other, false, "my secret-plan")];
    await socket.turn({ input, previous_response_id: first.id, tools: [KIT] });

    const { data } = (await get("/admin/tools/audit", admin)).body;
    expect(data.map(({ decision }) => decision).sort()).toEqual([
      "approved",
      "asked",
      "asked",
      "denied",
      "rejected",
    ]);
    await gateway.close();
    const bytes = readdirSync(folder)
      .map((name) => readFileSync(join(folder, name), "latin1"))
      .join();
    expect([bytes.includes("erase"), bytes.includes("secret-plan"), bytes.includes(one.id)]).toEqual([
      true,
      false,
      false,
    ]);
  });
});

describe.each([
  ["resending its history", {}, false],
  ["over WebSocket", { useResponsesWebSocket: true }, false],
  ["by previous_response_id", {}, true],
])("@openai/agents, %s,", (_, options, chains) => {
  test("completes an approval, and the model keeps the result afterwards", async () => {
    const { url, sim, kit } = await withKit();
    const modelProvider = new OpenAIProvider({ baseURL: `${url}/v1`, apiKey: "none", ...options });
    const runner = new Runner({ modelProvider });
    const tools = [hostedMcpTool({ serverLabel: "kit", serverUrl: kit.url, requireApproval: "always" })];
    const agent = new Agent({ name: "tidy", model: "m", tools });
    sim.script("Hello.", ERASE, "Erased.", "Yes.");
    const opening = await runner.run(agent, "hi");
    const chain = ({ lastResponseId }) => (chains ? { previousResponseId: lastResponseId } : {});

    const paused = await runner.run(agent, "Erase the plan", chain(opening));
    expect([paused.interruptions.length, kit.calls()]).toEqual([1, []]);
    paused.state.approve(paused.interruptions[0]);
    const done = await runner.run(agent, paused.state);
    expect(done.finalOutput).toBe("Erased.");

    await runner.run(
      agent,
      [...(chains ? [] : done.history), { role: "user", content: "Gone?" }],
      chain(done),
    );
    expect([kit.calls().length, resultsIn(sim.requests[3])]).toEqual([1, ["erased /tmp/secret-plan"]]);
    await modelProvider.close();
  });
});
