// Every address here is a loopback server of the test's own, and names resolve only through its resolver.
import { execFileSync } from "node:child_process";
import dns from "node:dns";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { isPublic } from "../../../dist/src/features/tools/mcp/guard.js";
import { folderWith, serve as serveGateway } from "../../cli/processes.ts";
import { clientOf } from "../../support/harness.ts";
import { findProgram, lacks } from "../../support/needs.ts";
import { serve } from "../../support/serve.ts";
import { httpServer, itemOf, KIT, proxyTo, typesOf, withKit } from "./servers.ts";

const ADD = { toolCalls: [{ name: "own__add", arguments: { a: 2, b: 3 } }] };
const own = (server_url, fields?) => ({
  tools: [{ type: "mcp", server_label: "own", server_url, require_approval: "never", ...fields }],
});
const allowing = (allowed_hosts, more?) => withKit({ mcp: { request_servers: { allowed_hosts, ...more } } });
const redirectTo = (location) => serve(() => ({ status: 307, headers: { location } }));

function resolveWith(answer) {
  const lookup = vi.spyOn(dns.promises, "lookup");
  lookup.mockImplementation(async (host) => answer(host).map((address) => ({ address, family: 4 })));
  onTestFinished(() => lookup.mockRestore());
  return lookup;
}

test("a server_url is refused unless its host is listed, before anything is asked or billed", async () => {
  const target = await httpServer();
  const lookup = resolveWith(() => []);
  const [closed, narrow] = [
    await withKit(),
    await allowing(["*.tools.test", `127.0.0.1:${target.port + 1}`]),
  ];
  const disguised = [
    `http://a.tools.test@127.0.0.1:${target.port}/`,
    `http://127.0.0.1:${target.port}/#.tools.test`,
  ];

  for (const [{ ask }, url] of [
    [closed, target.url],
    ...[target.url, ...disguised].map((each) => [narrow, each]),
  ]) {
    const { status, body } = await ask([], own(url));
    expect([status, body.error.code, body.error.param]).toEqual([
      403,
      "mcp_server_not_allowed",
      "tools[0].server_url",
    ]);
  }
  expect([target.requests, lookup.mock.calls, narrow.sim.requests, await narrow.bills()]).toEqual([
    [],
    [],
    [],
    [],
  ]);
});

test.each(["streamable", "sse"])(
  "a listed host is reached over %s with the request's headers, and asks by default",
  async (protocol) => {
    const target = await httpServer(protocol, { tokens: ["mine"] });
    const { ask } = await allowing(["127.0.0.1"]);
    const headers = { Authorization: "Bearer mine" };

    expect((await ask([ADD], own(target.url))).status).toBe(401);
    expect(itemOf((await ask([ADD], own(target.url, { headers }))).body, "mcp_call").output).toBe("5");
    const { body } = await ask([ADD], own(target.url, { headers, require_approval: undefined }));
    expect(typesOf(body.output)).toEqual(["mcp_list_tools", "mcp_approval_request"]);
  },
);

test("a request can neither start a process nor point a configured server elsewhere", async () => {
  const target = await httpServer();
  const { ask } = await allowing(["127.0.0.1"]);
  for (const [entry, code] of [
    [{ server_label: "own", command: "node", args: ["-v"], protocol: "stdio" }, "mcp_server_not_found"],
    [{ server_label: "own", server_url: "stdio:node" }, "invalid_request"],
    [{ server_label: "kit", server_url: target.url }, "invalid_request"],
    [{ server_url: target.url }, "missing_required_parameter"],
  ]) {
    expect((await ask([], { tools: [{ type: "mcp", ...entry }] })).body.error.code).toBe(code);
  }
  const input = [{ type: "additional_tools", role: "developer", ...own(target.url) }];
  expect([(await ask([], { input, tools: [] })).status, target.requests]).toEqual([400, []]);
});

test("a listed name that resolves to a private address is refused, unless that address is listed too", async () => {
  const target = await httpServer();
  resolveWith(() => ["127.0.0.1"]);
  const request = own(`http://a.tools.test:${target.port}/mcp`);

  const { body } = await (await allowing(["*.tools.test"])).ask([], request);
  expect([body.output[0].error, target.requests]).toEqual([
    expect.stringContaining("address that is not allowed"),
    [],
  ]);
  await (await allowing(["*.tools.test"], { allowed_addresses: ["127.0.0.1"] })).ask([ADD], request);
  expect([target.calls().length, target.requests[0].headers.host]).toEqual([
    1,
    `a.tools.test:${target.port}`,
  ]);
});

describe.runIf(process.platform === "linux")("with a second loopback address", () => {
  test.each([
    ["changes after the first look-up", (count) => [count === 0 ? "127.0.0.1" : "127.0.0.2"]],
    ["mixes in a forbidden address", () => ["127.0.0.1", "127.0.0.2"]],
  ])("an answer that %s never leads there", async (_, answer) => {
    const allowed = await httpServer();
    const forbidden = await httpServer("streamable", { host: "127.0.0.2", port: allowed.port });
    let count = 0;
    resolveWith(() => answer(count++));
    const { ask } = await allowing(["a.tools.test"], { allowed_addresses: ["127.0.0.1"] });
    const { body } = await ask([], own(`http://a.tools.test:${allowed.port}/mcp`));

    expect([body.output[0].error, forbidden.requests]).toEqual([expect.stringContaining("not allowed"), []]);
  });
});

test.skipIf(lacks("openssl", findProgram("openssl")))(
  "the checked address is dialled, directly or through a proxy, and the certificate must be the name's",
  async () => {
    const resolver =
      'require("node:dns").promises.lookup = async () => [{ address: "127.0.0.1", family: 4 }];';
    const folder = folderWith({ "resolver.cjs": resolver });
    const request =
      "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=a -keyout key -out cert";
    execFileSync(
      "openssl",
      [...request.split(" "), "-addext", "subjectAltName=DNS:a.direct.test,DNS:a.proxied.test"],
      {
        cwd: folder,
        stdio: "pipe",
      },
    );
    const [key, cert] = ["key", "cert"].map((name) => readFileSync(join(folder, name)));
    const target = await httpServer("streamable", { tls: { key, cert } });
    const proxy = await proxyTo(target);
    const mcp = {
      request_servers: { allowed_hosts: ["*.test"], allowed_addresses: ["127.0.0.1"] },
      proxy: proxy.url,
      no_proxy: "direct.test",
    };
    const env = {
      NODE_EXTRA_CA_CERTS: join(folder, "cert"),
      NODE_OPTIONS: `--require ${join(folder, "resolver.cjs")}`,
    };
    const { post } = clientOf((await serveGateway({ mcp }, { env })).url);
    async function listingAt(host) {
      const { tools } = own(`https://${host}:${target.port}/mcp`);
      return (await post("/v1/responses", { model: "demo/echo", input: "go", tools })).body.output[0];
    }

    for (const [route, tunnels] of Object.entries({ direct: [], proxied: [`127.0.0.1:${target.port}`] })) {
      expect((await listingAt(`a.${route}.test`)).tools.length).toBeGreaterThan(0);
      expect((await listingAt(`b.${route}.test`)).error).toContain("ERR_TLS_CERT_ALTNAME_INVALID");
      expect([...new Set(proxy.tunnels)]).toEqual(tunnels);
    }
  },
);

describe("a redirect", () => {
  test("to a host that is not listed is not followed", async () => {
    const target = await httpServer();
    const front = await redirectTo(target.url);
    const { body } = await (await allowing([new URL(front).host])).ask([], own(front));
    expect([body.output[0].error, target.requests]).toEqual([
      expect.stringContaining("host that is not allowed"),
      [],
    ]);
  });

  test("to a listed host is followed, without the credentials", async () => {
    const target = await httpServer();
    await (await allowing(["127.0.0.1"])).ask(
      [ADD],
      own(await redirectTo(target.url), { authorization: "mine" }),
    );
    expect([target.calls().length, target.requests.filter(({ headers }) => headers.authorization)]).toEqual([
      1,
      [],
    ]);
  });

  test("of a configured server to another origin, or in a circle, is an error", async () => {
    const target = await httpServer();
    for (const [location, fault] of [
      [target.url, "another origin"],
      ["/again", "too many times"],
    ]) {
      const { ask } = await withKit({ settings: { url: await redirectTo(location), token: "operators" } });
      expect([(await ask([])).body.output[0].error, target.requests]).toEqual([
        expect.stringContaining(fault),
        [],
      ]);
    }
  });
});

test("addresses are told apart as text, in every form", () => {
  const special = [
    "0.0.0.0",
    "10.1.2.3",
    "100.64.0.1",
    "169.254.0.1",
    "172.31.0.1",
    "192.168.0.1",
    "255.255.255.255",
  ];
  const specialV6 = [
    "::",
    "::1",
    "::ffff:10.0.0.1",
    "64:ff9b::a00:1",
    "2002:a00:1::",
    "fd00::1",
    "fe80::1",
    "ff02::1",
  ];
  expect([...special, ...specialV6].filter(isPublic)).toEqual([]);
  expect(["11.0.0.1", "172.32.0.1", "2600::1"].map(isPublic)).toEqual([true, true, true]);
});

test("with leave_to_provider, a server_url goes to the provider as it came, beside the gateway's own servers", async () => {
  const target = await httpServer();
  const { ask, post, sim } = await withKit({ mcp: { leave_to_provider: true } });
  const { tools } = own(target.url, { headers: { Authorization: "Bearer mine" } });
  await ask([], { tools });
  await ask([], { tools: [...tools, KIT] });

  expect([sim.requests[0].body.tools, target.requests]).toEqual([tools, []]);
  expect(sim.requests[1].body.tools.slice(0, 2)).toMatchObject([tools[0], { name: "kit__add" }]);

  // A Messages client could not answer the provider's approval request.
  const mcp_servers = [{ type: "url", name: "own", url: target.url }];
  await post("/v1/messages", {
    model: "m",
    max_tokens: 99,
    messages: [{ role: "user", content: "go" }],
    mcp_servers,
  });
  expect(sim.requests[2].body.tools).toEqual(own(target.url).tools);
});
