import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { authWith, keyOf } from "../../support/billing.ts";
import { temporaryFolder } from "../../support/harness.ts";
import { CHALLENGE, calling, itemOf, KIT, withKit } from "./servers.ts";

const ADD = calling("add", { a: 2, b: 3 });
const sending = (headers, key?) => ({ key, headers: { "MCP-HEADERS": JSON.stringify({ kit: headers }) } });
const from = (source) => ({ headers: { Authorization: { from: source } } });
const lastCall = (kit) => kit.requests.findLast(({ rpc }) => rpc === "tools/call").headers;

test("a client can neither override the operator's headers nor add its own, and is told so", async () => {
  const { ask, kit } = await withKit({ settings: { token: "operators", headers: { "X-Team": "blue" } } });
  const tools = [{ ...KIT, authorization: "mine", headers: { "X-Extra": "1" } }];
  const { body } = await ask([ADD], { tools }, sending({ authorization: "Bearer mine", "X-TEAM": "red" }));

  expect(lastCall(kit)).toMatchObject({ authorization: "Bearer operators", "x-team": "blue" });
  expect(lastCall(kit)["x-extra"]).toBeUndefined();
  expect(body["turnwire:warnings"].map(({ param }) => param.split(".").at(-1))).toEqual([
    "authorization",
    "x-team",
    "x-extra",
  ]);
});

test("a secret file is read as people save it, and again when it changes", async () => {
  const file = join(temporaryFolder(), "token");
  writeFileSync(file, "\ufefffirst\r\n\r\n");
  const { ask, kit } = await withKit({ settings: { headers: { Authorization: { file } } } });
  await ask([ADD]);
  expect(lastCall(kit).authorization).toBe("Bearer first");

  writeFileSync(file, "Basic c2Vjb25k\n");
  await ask([ADD]);
  expect(lastCall(kit).authorization).toBe("Basic c2Vjb25k");

  writeFileSync(file, "\ufeffthird\r\n", "utf16le");
  await ask([ADD]);
  expect(lastCall(kit).authorization).toBe("Bearer third");

  writeFileSync(file, "cl\xe9", "latin1");
  expect((await ask([])).body.output[0].error).toContain("Save it as UTF-8");
});

test("the caller's own token is passed on, but never a gateway key", async () => {
  const own = await withKit({ auth: { anonymous: { keep_token: true } }, settings: from("caller") });
  await own.ask([ADD], {}, { key: "callers-token" });
  expect(lastCall(own.kit).authorization).toBe("Bearer callers-token");

  const keyed = await withKit({ auth: { api_keys: [{ key: keyOf("ann") }] }, settings: from("caller") });
  const { body } = await keyed.ask([], {}, { key: keyOf("ann") });
  expect([body.output[0].error, keyed.kit.requests]).toEqual([
    expect.stringContaining("caller's own token"),
    [],
  ]);
});

test("only listed headers of the request are forwarded", async () => {
  const { ask, kit } = await withKit({ settings: { forward_headers: ["X-Region"] } });
  await ask([ADD], {}, { headers: { "x-region": "eu", "x-other": "1" } });
  expect([lastCall(kit)["x-region"], lastCall(kit)["x-other"]]).toEqual(["eu", undefined]);
});

test.each(["streamable", "sse"])(
  "two tenants with different tokens never share a connection over %s",
  async (protocol) => {
    const users = ["ann", "bob"];
    const auth = authWith(users.map((user) => ({ key: keyOf(user), user })));
    const { ask, kit } = await withKit({
      protocol,
      auth,
      http: { tokens: users },
      settings: { ...from("client"), share: "all" },
    });
    for (const user of [...users, ...users])
      await ask([ADD], {}, sending({ Authorization: `Bearer ${user}` }, keyOf(user)));

    const pairs = new Set(
      kit.requests
        .filter(({ session }) => session)
        .map((each) => `${each.session} ${each.headers.authorization}`),
    );
    expect([kit.calls().length, kit.sessions.size, pairs.size]).toEqual([4, 2, 2]);
  },
);

test("a browser gives its token in the request, and neither the provider nor the response holds it", async () => {
  const { connect, get, kit, sim } = await withKit({ settings: from("client") });
  sim.script(ADD);
  const socket = await connect();
  const { id } = await socket.turn({
    input: "go",
    store: true,
    tools: [{ ...KIT, authorization: "hush-hush" }],
  });

  expect(lastCall(kit).authorization).toBe("Bearer hush-hush");
  const seen = [...socket.frames, (await get(`/v1/responses/${id}`)).text, JSON.stringify(sim.requests)];
  expect(seen.join()).not.toContain("hush-hush");
});

test("a server whose client header is missing is skipped", async () => {
  const { ask, kit } = await withKit({ settings: { headers: { "X-User-Key": { from: "client" } } } });
  const { body } = await ask([]);
  expect([body.status, body.output[0].error, kit.requests]).toEqual([
    "completed",
    expect.stringContaining("x-user-key"),
    [],
  ]);
});

test.each(["streamable", "sse"])(
  "a missing or wrong OAuth token gives the server's challenge, over %s",
  async (protocol) => {
    const { ask, connect, get, sim } = await withKit({
      protocol,
      http: { tokens: ["good"] },
      settings: { ...from("oauth"), required: true },
    });
    for (const options of [{}, sending({ Authorization: "Bearer stale" })]) {
      const { status, headers, body } = await ask([], {}, options);
      expect([status, headers.get("www-authenticate"), body.error.code]).toEqual([
        401,
        CHALLENGE,
        "mcp_authorization_required",
      ]);
    }
    const { error } = await (await connect()).turn({ input: "go", tools: [KIT] });
    expect([error.headers["www-authenticate"], sim.requests]).toEqual([CHALLENGE, []]);
    expect((await get("/v1/tools")).body.servers).toMatchObject([
      { status: "unauthorized", www_authenticate: CHALLENGE },
    ]);
    await expect.poll(async () => (await get("/readyz")).status).toBe(200);

    const { body } = await ask([ADD], {}, sending({ Authorization: "Bearer good" }));
    expect(itemOf(body, "mcp_call").output).toBe("5");
  },
);

test("client-options names what clients must send, and nothing of the operator's", async () => {
  const headers = { authorization: { from: "oauth" }, "x-user-key": { from: "client" }, "x-team": "blue" };
  const { get } = await withKit({ settings: { headers } });
  expect((await get("/v1/mcp-auth/client-options")).body).toEqual({
    servers: [
      { name: "kit", client_auth_headers: ["Authorization", "X-User-Key"], oauth_headers: ["Authorization"] },
    ],
  });
});

test("a malformed MCP-HEADERS is a 400", async () => {
  const { ask } = await withKit();
  for (const value of ["{", "[]", '{"kit":"token"}', '{"kit":{"a":"b\\r\\nc: d"}}']) {
    const { status, body } = await ask([], {}, { headers: { "mcp-headers": value } });
    expect([status, body.error?.param], value).toEqual([400, "MCP-HEADERS"]);
  }
});

test("a secret with locked tools runs them, and shows neither them nor their token", async () => {
  const { post, get, connect, sim, kit } = await withKit({
    auth: { api_keys: [{ key: keyOf("app") }] },
    settings: from("client"),
  });
  const request = { tools: [{ ...KIT, authorization: "hush-hush", allowed_tools: ["add"] }] };
  const key = (await post("/v1/client_secrets", { request }, { key: keyOf("app") })).body.value;
  sim.script(ADD);
  const socket = await connect({ key });
  await socket.turn({ input: "go" });

  expect(kit.calls()).toHaveLength(1);
  const hidden = ["hush-hush", "mcp_list_tools", "allowed_tools"];
  const shownTo = ({ frames }) => hidden.filter((text) => frames.join().includes(text));
  expect(shownTo(socket)).toEqual([]);
  expect((await get("/v1/tools", { key })).body.data).toEqual([]);

  const maker = await connect({ key: keyOf("app") });
  await maker.turn({ input: "go", ...request });
  expect(shownTo(maker)).toEqual(["mcp_list_tools", "allowed_tools"]);
});
