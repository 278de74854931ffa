import { expect, test } from "vitest";
import { keyOf } from "../../support/billing.ts";
import { calling, httpServer, KIT, typesOf, withKit } from "./servers.ts";

const app = { key: keyOf("app") };
const ADD = calling("add", { a: 2, b: 3 });
const ERASE = calling("erase", { path: "/" });
const NEVER = { ...KIT, require_approval: "never" };

async function withSecrets(config?) {
  const gateway = await withKit({ auth: { api_keys: [app] }, ...config });
  const secret = async (terms) => ({
    key: (await gateway.post("/v1/client_secrets", terms, app)).body.value,
  });
  return { ...gateway, secret };
}

test("a page whose secret does not name a server can neither use it nor learn of it, on any API", async () => {
  const { secret, post, get, connect, sim, kit, bills } = await withSecrets({
    settings: {
      builtin_type: "web_search",
      builtin_tool_name: "search",
      headers: { "X-Key": { from: "oauth" } },
    },
  });
  const responses = { model: "m", input: "go" };
  const chat = { model: "m", max_tokens: 99, messages: [{ role: "user", content: "go" }] };

  for (const terms of [{}, { request: { instructions: "Be brief." } }]) {
    const page = await secret(terms);
    for (const [path, body] of [
      ["responses", { ...responses, tools: [KIT] }],
      ["responses", { ...responses, tools: [{ ...KIT, server_url: kit.url }] }],
      ["responses", { ...responses, tools: [KIT], background: true }],
      ["responses", { ...responses, tools: [{ type: "web_search" }] }],
      ["chat/completions", { ...chat, tools: [KIT] }],
      ["chat/completions", { ...chat, web_search_options: {} }],
      ["messages", { ...chat, mcp_servers: [{ type: "url", name: "kit" }] }],
      ["messages", { ...chat, tools: [{ type: "web_search_20250305", name: "web_search" }] }],
    ]) {
      expect(await post(`/v1/${path}`, body, page), JSON.stringify(body)).toMatchObject({
        status: 403,
        text: expect.stringContaining("request.tools"),
      });
    }
    const { error } = await (await connect(page)).turn({ input: "go", tools: [KIT] });
    expect(error).toMatchObject({ code: "permission_denied", param: "tools[0].server_label" });
    expect((await get("/v1/tools", page)).body).toMatchObject({ data: [], servers: [] });
    expect((await get("/v1/mcp-auth/client-options", page)).body.servers).toEqual([]);
  }
  expect([kit.requests, sim.requests, await bills(app)]).toEqual([[], [], []]);
  expect((await get("/v1/mcp-auth/client-options", app)).body.servers).toHaveLength(1);
});

test("a page has its assistant's servers, and no others", async () => {
  const kit = await httpServer();
  const { secret, ask } = await withSecrets({
    mcp: { servers: ["kit", "payroll"].map((name) => ({ name, ...kit.config })) },
    assistants: { helper: { model: "sim/m", mcp_servers: ["kit"] } },
  });
  const page = await secret({});
  for (const tools of [[], [{ ...KIT, allowed_tools: ["add"] }]])
    await ask([ADD], { model: "helper", tools }, page);
  const { status } = await ask(
    [],
    { model: "helper", tools: [{ type: "mcp", server_label: "payroll" }] },
    page,
  );
  expect([kit.calls().length, status]).toEqual([2, 403]);
});

test("no secret waives an approval, whoever wrote `never`, though its user can give one", async () => {
  const { secret, ask, kit } = await withSecrets({
    mcp: { request_servers: { allowed_hosts: ["127.0.0.1"] } },
    assistants: { helper: { model: "sim/m", mcp_servers: ["kit"] } },
  });
  const [open, locked] = [await secret({}), await secret({ request: { tools: [NEVER] } })];
  const own = { ...NEVER, server_label: "own", server_url: kit.url };
  const replies = [
    await ask([ERASE], { model: "helper", tools: [NEVER] }, open),
    await ask([{ toolCalls: [{ name: "own__erase", arguments: { path: "/" } }] }], { tools: [own] }, open),
    await ask([ERASE], { tools: [NEVER] }, locked),
  ];
  expect(replies.map(({ body }) => typesOf(body.output).at(-1))).toEqual(
    Array(3).fill("mcp_approval_request"),
  );
  expect(kit.calls()).toEqual([]);

  const { id, output } = replies[2].body;
  const input = [{ type: "mcp_approval_response", approval_request_id: output.at(-1).id, approve: true }];
  await ask([], { input, previous_response_id: id }, locked);
  expect(kit.calls()).toMatchObject([{ name: "erase" }]);
});
