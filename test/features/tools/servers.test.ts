import { createServer } from "node:http";
import { createRequire } from "node:module";
import { Readable } from "node:stream";
import { createMcpHandler, McpServer } from "@modelcontextprotocol/server";
import { createGateway } from "turnwire";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { keyOf } from "../../support/billing.ts";
import { startGateway } from "../../support/harness.ts";
import {
  calling,
  httpServer,
  itemOf,
  listenOn,
  offered,
  PROTOCOLS,
  proxyTo,
  resultsIn,
  withKit,
} from "./servers.ts";

const ADD = calling("add", { a: 2, b: 3 });
const listings = (kit) => kit.requests.filter(({ rpc }) => rpc === "tools/list").length;

test("the reference server lists its tools, prompts and resources, and runs with only its config's environment", async () => {
  vi.stubEnv("OPENAI_API_KEY", "not-for-tools");
  onTestFinished(() => vi.unstubAllEnvs());
  const main = createRequire(import.meta.url).resolve(
    "@modelcontextprotocol/server-everything/dist/index.js",
  );
  const { ask, get, sim } = await withKit({
    mcp: { servers: [{ name: "kit", command: "node", args: [main, "stdio"], env: { LEVEL: 3 } }] },
  });
  const { data, servers } = (await get("/v1/tools")).body;
  expect(data.map(({ id }) => id)).toEqual(expect.arrayContaining(["kit:echo", "kit:get-sum"]));
  expect([servers[0].prompts.length > 0, servers[0].resources.length > 0]).toEqual([true, true]);

  await ask([
    calling("get-sum", { a: 2, b: 3 }),
    calling("get-tiny-image"),
    calling("get-structured-content", { location: "Chicago" }),
    calling("get-resource-links", { count: 1 }),
    calling("get-env"),
  ]);
  expect(resultsIn(sim.requests.at(-1))).toEqual([
    expect.stringContaining("5"),
    expect.stringContaining("[image of type image/png, not shown]"),
    expect.stringContaining("temperature"),
    expect.stringMatching(/\]\(\w+:\/\//),
    JSON.stringify({ LEVEL: "3" }, null, 2),
  ]);
});

test("a server that speaks only protocol 2026-07-28 is reached, and its changes are followed", async () => {
  const names = ["first"];
  const handler = createMcpHandler(
    () => {
      const server = new McpServer({ name: "modern", version: "1" });
      for (const name of names)
        server.registerTool(name, {}, () => ({ content: [{ type: "text", text: name }] }));
      return server;
    },
    { legacy: "reject" },
  );
  onTestFinished(() => handler.close());
  const port = await listenOn(
    createServer(async (request, reply) => {
      const { method, headers } = request;
      const body = method === "POST" ? Buffer.concat(await request.toArray()) : undefined;
      const answer = await handler.fetch(
        new Request(`http://127.0.0.1${request.url}`, { method, headers, body }),
      );
      reply.writeHead(answer.status, Object.fromEntries(answer.headers)).flushHeaders();
      Readable.from(answer.body ?? []).pipe(reply);
    }),
  );
  const { ask, get } = await withKit({
    settings: { url: `http://127.0.0.1:${port}/mcp`, approval: "allow" },
  });
  expect(itemOf((await ask([calling("first")])).body, "mcp_call").output).toBe("first");

  names.push("second");
  handler.notify.toolsChanged();
  await expect.poll(async () => (await get("/v1/tools")).body.data.map(({ name }) => name)).toEqual(names);
});

describe("the inventory", () => {
  test.each(PROTOCOLS)("follows list_changed over %s", async (protocol) => {
    const { ask, get } = await withKit({ protocol });
    await ask([calling("grow")]);
    await expect.poll(async () => (await get("/v1/tools")).text).toContain("kit:grown");
  });

  test.each([
    ["5m", 1],
    [0, 3],
  ])("with a TTL of %s is fetched %i times in three turns", async (inventory_ttl, times) => {
    const { ask, kit } = await withKit({ mcp: { inventory_ttl } });
    for (let turn = 0; turn < 3; turn++) await ask([]);
    expect(listings(kit)).toBe(times);
  });

  test("shows each caller what they may use, and names a server that is down", async () => {
    const kit = await httpServer();
    const settings = {
      allowed_tools: ["a*", "erase"],
      tools: { erase: { approval: "deny" }, append: { approval: "ask" } },
    };
    const servers = [
      { name: "kit", ...kit.config, ...settings },
      { name: "staff", ...kit.config, roles: ["staff"], allowed_tools: ["run"] },
      { name: "broken", command: "no-such-program" },
    ];
    const auth = { api_keys: [{ key: keyOf("ann") }, { key: keyOf("bob"), roles: ["staff"] }] };
    const { get, ask } = await withKit({ auth, mcp: { servers } });
    const { body } = await get("/v1/tools", { key: keyOf("ann") });

    expect(body.data.map(({ id, approval }) => `${id} ${approval}`)).toEqual([
      "kit:add allow",
      "kit:append ask",
    ]);
    expect(body.servers).toMatchObject([
      {
        name: "kit",
        status: "connected",
        prompts: [{ name: "greet" }],
        resources: [{ uri: "docs://readme" }],
      },
      { name: "broken", status: "unavailable", error: expect.stringContaining("ENOENT") },
    ]);
    expect((await get("/v1/tools", { key: keyOf("bob") })).text).toContain("staff:run");
    const refused = await ask([], { tools: [{ type: "mcp", server_label: "staff" }] }, { key: keyOf("ann") });
    expect(refused.body.error).toMatchObject({
      code: "mcp_server_not_found",
      param: "tools[0].server_label",
    });
  });
});

describe("connections", () => {
  test("are made on first use, or at start with warm_up", async () => {
    const [lazy, warm] = [await httpServer(), await httpServer()];
    const servers = [
      { name: "lazy", ...lazy.config },
      { name: "kit", ...warm.config, warm_up: true, share: "all" },
    ];
    const { ask } = await withKit({ mcp: { servers } });
    await expect.poll(() => listings(warm)).toBe(1);
    await ask([ADD]);
    expect([lazy.requests, warm.sessions.size, warm.calls().length]).toEqual([[], 1, 1]);
  });

  test("of a required server gate readiness, and come back by themselves", async () => {
    const kit = await httpServer();
    kit.state.down = true;
    const { get, ask } = await withKit({
      mcp: { servers: [{ name: "kit", ...kit.config, required: true }], check_interval: "50ms" },
    });
    const readiness = async () => (await get("/readyz")).status;

    expect(await get("/readyz")).toMatchObject({ status: 503, text: expect.stringContaining("kit") });
    expect(await ask([])).toMatchObject({ status: 424, body: { error: { code: "mcp_server_unavailable" } } });
    kit.state.down = false;
    await expect.poll(readiness).toBe(200);
    kit.state.down = true;
    await expect.poll(readiness).toBe(503);
  });

  test("that fail leave the turn without those tools, and are retried with backoff", async () => {
    const { ask, get, kit, sim } = await withKit();
    kit.state.down = true;
    const { events } = await ask([], { stream: true });
    expect(events.map(({ type }) => type)).toContain("response.mcp_list_tools.failed");
    expect(events.at(-1).response.output).toMatchObject([
      { tools: [], error: expect.stringContaining("503") },
      { type: "message" },
    ]);
    expect(offered(sim.requests[0])).toEqual([]);

    for (let turn = 0; turn < 30; turn++) await get("/v1/tools");
    expect(kit.requests.filter(({ rpc }) => rpc === "initialize").length).toBeLessThan(10);
    kit.state.down = false;
    await expect.poll(async () => (await get("/v1/tools")).body.servers[0].status).toBe("connected");
  });

  test.each(["streamable", "sse"])(
    "over %s survive a server that has forgotten its sessions",
    async (protocol) => {
      const { ask, kit } = await withKit({ protocol });
      await ask([ADD]);
      kit.sessions.clear();
      const { body } = await ask([{ toolCalls: [...ADD.toolCalls, ...ADD.toolCalls] }]);
      expect([body.output[1].output, body.output[2].output, kit.calls().length]).toEqual(["5", "5", 3]);
    },
  );

  test("that are idle are closed", async () => {
    const { ask, kit } = await withKit({ mcp: { idle_timeout: "100ms" } });
    expect(itemOf((await ask([ADD])).body, "mcp_call").output).toBe("5");
    await expect.poll(() => kit.sessions.size).toBe(0);
  });
});

describe("a proxy", () => {
  test.each([
    ["for all servers", true, (proxy) => [{ proxy }, {}]],
    ["for one server", true, (proxy) => [{}, { proxy }]],
    ["but for no_proxy", false, (proxy) => [{ proxy, no_proxy: "example.com, 127.0.0.1" }, {}]],
    ["but for a server that has none", false, (proxy) => [{ proxy }, { proxy: false }]],
  ])("is used %s", async (_, isUsed, configure) => {
    const kit = await httpServer();
    const proxy = await proxyTo(kit);
    const [mcp, settings] = configure(proxy.url);
    const { get } = await startGateway({
      mcp: { ...mcp, servers: [{ name: "kit", ...kit.config, ...settings }] },
    });

    expect((await get("/v1/tools")).body.servers[0].status).toBe("connected");
    expect(proxy.tunnels.length > 0).toBe(isUsed);
  });
});

test.each([
  [[{ name: "a" }], /needs a `url`/],
  [[{ name: "a", command: "x", token: "t" }], /token.*not for a stdio server/],
  [[{ name: "a:b", command: "x" }], /name/],
  [[{ name: "a", command: "x", builtin_type: "web_search" }], /go together/],
  [[{ name: "a", url: "http://127.0.0.1", headers: { Host: "x" } }], /headers/],
  [
    [{ name: "a", url: "http://127.0.0.1", headers: { Key: { file: "no-such-file" } } }],
    /key.*cannot be read/,
  ],
  [[{ name: "a", url: "http://127.0.0.1", forward_headers: ["Authorization"] }], /gateway key/],
  [Array(2).fill({ name: "a", command: "x" }), /taken/],
])("the servers %j are refused at start", async (servers, message) => {
  const quiet = { log: { level: "silent" }, store: { url: "sqlite::memory:" } };
  await expect(createGateway({ ...quiet, mcp: { servers } })).rejects.toThrow(message);
});
