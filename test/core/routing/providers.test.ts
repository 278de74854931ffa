import { readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ENGINES, gate, lastingStore, providerOf, temporaryFolder } from "../../support/harness.ts";
import { ACME, AUTH, ENCRYPTED, named, operated, twoServers } from "./operator.ts";

const SECRET = "sk-a-provider-secret-0123456789";

describe.each(ENGINES)("on %s", (engine) => {
  test("POST only creates, and of many that race one wins", async () => {
    const { b, admin, ask } = await twoServers({ engine });
    expect(await ask("b/m")).toBe("A");
    const replies = await Promise.all(
      [1, 2, 3, 4, 5, 6].map((weight) =>
        admin("POST", "/admin/providers", { name: "b", ...providerOf(b), weight }),
      ),
    );
    expect(replies.map(({ status }) => status).sort()).toEqual([201, 409, 409, 409, 409, 409]);
    const winner = replies.find(({ status }) => status === 201).body;
    expect((await admin("GET", "/admin/providers/b")).body).toEqual(winner);
    expect([await ask("b/m"), await ask("m")]).toEqual(["B", "A"]);
    expect((await admin("POST", "/admin/providers", { name: "a", ...providerOf(b) })).status).toBe(409);
  });

  test("after a PUT the running turn ends where it began, and its chain moves whole", async () => {
    const { a, b, admin, connect, stateOf } = await twoServers({ engine });
    const { until, open } = gate();
    a.script({ text: ["from ", "A"], hold: { at: 1, until } });
    const socket = await connect({ key: ACME });
    socket.create({ model: "fast", input: "one" });
    await socket.until("response.output_text.delta");

    const { body } = await admin("PUT", "/admin/providers/a", providerOf(b));
    expect(body.state).toMatchObject({ running_calls: 1, draining_versions: 1, source: "config_and_api" });
    open();
    const first = await socket.finish();
    expect(first.last.type).toBe("response.completed");
    expect((await socket.turn({ model: "fast", input: "two", previous_response_id: first.id })).text).toBe(
      "B",
    );
    expect(b.requests[0].body.previous_response_id).toBeUndefined();
    expect(JSON.stringify(b.requests[0].body.input)).toMatch(/one.*from A.*two/);
    expect(await stateOf("a")).toMatchObject({ running_calls: 0, draining_versions: 0 });
    expect(a.requests).toHaveLength(1);
  });
});

test.each(["responses-ws", "responses", "chat"])("DELETE drains a provider that speaks %s", async (api) => {
  const { a, b, admin, ask, connect, stateOf } = await twoServers({ provider: { api } });
  await admin("POST", "/admin/providers", { name: "b", ...providerOf(b), aliases: { fast: "m" } });
  const [idle, busy] = [await connect({ key: ACME }), await connect({ key: ACME })];
  const earlier = await idle.turn({ model: "fast", input: "hi" });
  const { until, open } = gate();
  a.script({ text: ["still ", "A"], hold: { at: 1, until } });
  busy.create({ model: "fast", input: "hi" });
  await busy.until("response.output_text.delta");

  expect((await admin("DELETE", "/admin/providers/a")).body).toEqual({ name: "a", deleted: true });
  expect(await stateOf("a")).toMatchObject({ status: "draining", running_calls: 1 });
  expect(await ask("fast")).toBe("B");
  open();
  expect((await busy.finish()).last.type).toBe("response.completed");
  await expect.poll(async () => (await admin("GET", "/admin/providers/a")).status).toBe(404);
  await expect.poll(() => a.openSockets).toBe(0);
  expect((await idle.turn({ model: "fast", input: "more", previous_response_id: earlier.id })).text).toBe(
    "B",
  );

  await admin("DELETE", "/admin/providers/b");
  expect(await ask("fast")).toBe("model_unavailable");
});

test("PATCH merges, and a change of weight keeps the provider's sockets", async () => {
  const { a, admin, connect } = await twoServers({
    provider: { api_key: SECRET, headers: { "x-one": "1", "x-two": "2" } },
  });
  const socket = await connect({ key: ACME });
  const { id } = await socket.turn({ input: "one" });
  await admin("PATCH", "/admin/providers/a", { weight: 3 });
  await socket.turn({ input: "two", previous_response_id: id });
  expect([a.upgrades, a.requests[1].body.input.length]).toEqual([1, 1]);

  const { body } = await admin("PATCH", "/admin/providers/a", { headers: { "x-one": null, "x-three": "3" } });
  expect(body.weight).toBe(3);
  await socket.turn({ input: "three" });
  const { headers } = a.requests[2];
  expect(headers).toMatchObject({ authorization: `Bearer ${SECRET}`, "x-two": "2", "x-three": "3" });
  expect(headers["x-one"]).toBeUndefined();
});

test("after a PATCH inside a section, the file still decides that section's other keys", async () => {
  const fileWith = (version) => ({
    api: "responses",
    headers: { "x-token": version, "x-gone": version },
    extra_body: { one: { kept: version }, two: { gone: version } },
  });
  const { a, written, admin, ask, gateway } = await twoServers({ provider: fileWith("old") });
  for (const patch of [
    { headers: { "x-team": "1", "x-gone": null }, extra_body: { two: null } },
    { extra_body: { one: { added: 1 }, two: { added: 2 } } },
  ]) {
    expect((await admin("PATCH", "/admin/providers/a", patch)).status).toBe(200);
  }
  await gateway.reload({ ...written, auth: AUTH, providers: { a: providerOf(a, fileWith("rotated")) } });
  await ask("fast");
  const [{ headers, body }] = a.requests;
  expect([headers["x-token"], headers["x-team"], headers["x-gone"]]).toEqual(["rotated", "1", undefined]);
  expect([body.one, body.two]).toEqual([{ kept: "rotated", added: 1 }, { added: 2 }]);
});

test("a worker is known by its URL, however it is spelt, and joins a pool once", async () => {
  const { a, b, admin, tally } = await twoServers({
    models: { fast: { targets: ["a/m"], strategy: "round_robin" } },
  });
  const register = (base_url, more?) =>
    admin("POST", "/admin/providers", {
      api: "responses",
      base_url,
      aliases: { fast: "m", extra: "m" },
      ...more,
    });
  const { port } = new URL(b.url);
  expect((await register(b.url)).body.name).toBe(`127.0.0.1-${port}`);
  for (const url of [
    b.url,
    `${b.url}/`,
    `HTTP://LOCALHOST:${port}`,
    `ws://127.0.0.1:${port}/v1/responses`,
    a.url,
  ]) {
    expect((await register(url)).status, url).toBe(409);
    expect((await register(url, { name: "again" })).status, url).toBe(409);
  }
  expect(await tally("fast", 6)).toEqual({ A: 3, B: 3 });
  expect(await tally("extra", 2)).toEqual({ B: 2 });
});

test("secrets are never shown, stored in the clear or sent elsewhere", async () => {
  const folder = temporaryFolder();
  const { a, b, admin, gateway } = await twoServers({
    store: { url: `sqlite:${folder}/t.db` },
    provider: { api_key: SECRET },
  });
  const settings = {
    base_url: `${b.url}?key=${SECRET}`,
    api_key: SECRET,
    headers: { "x-token": SECRET },
    extra_body: { user_token: SECRET },
  };
  const replies = [
    await admin("POST", "/admin/providers", { name: "b", ...settings }),
    await admin("POST", "/admin/providers", {
      name: "c",
      base_url: a.url,
      entra: { tenant_id: "t", client_id: "c", client_secret: SECRET, authority: a.url },
      proxy: a.url.replace("//", `//me:${SECRET}@`),
    }),
    await admin("POST", "/admin/providers", { name: "d", base_url: a.url, api_key: `${SECRET}\u00e9` }),
    await admin("GET", "/admin/providers"),
    await admin("GET", "/admin/audit"),
  ];
  expect(replies.map(({ status }) => status)).toEqual([201, 201, 400, 200, 200]);
  for (const { text } of replies) expect(text).not.toContain(SECRET);

  const shown = (await admin("GET", "/admin/providers/a")).body;
  expect((await admin("PUT", "/admin/providers/a", shown)).body.error.param).toBe("api_key");
  for (const patch of [{ base_url: b.url }, { proxy: b.url }, { iam_url: b.url }]) {
    expect((await admin("PATCH", "/admin/providers/a", patch)).body.error.param).toBe("api_key");
  }
  expect((await admin("PATCH", "/admin/providers/a", { base_url: b.url, api_key: "new" })).status).toBe(200);

  await gateway.close();
  for (const file of readdirSync(folder))
    expect(readFileSync(join(folder, file)).includes(SECRET)).toBe(false);
  expect(statSync(join(folder, "t.db-key")).mode & 0o777).toBe(0o600);
});

test("changes outlive a restart, lie over the file, and are audited", async () => {
  const store = { ...(await lastingStore()), ...ENCRYPTED };
  const [a, b] = [await named("A"), await named("B")];
  const config = (api_key) => ({
    store,
    providers: { a: providerOf(a, { api_key }), gone: providerOf(a) },
    models: { fast: { targets: ["gone/m", "a/m"] } },
  });
  const first = await operated(config("old"));
  await first.admin("POST", "/admin/providers", { name: "b", ...providerOf(b) });
  await first.admin("PUT", "/admin/providers/b", providerOf(b));
  await first.admin("PATCH", "/admin/providers/a", { headers: { "x-edit": "1" } });
  await first.admin("DELETE", "/admin/providers/gone");
  await first.gateway.close();

  const { admin, ask } = await operated(config("rotated"));
  const names = async () => (await admin("GET", "/admin/providers")).body.data.map(({ name }) => name);
  expect(await names()).toEqual(["a", "b"]);
  expect([await ask("fast"), await ask("b/m")]).toEqual(["A", "B"]);
  expect(a.requests[0].headers).toMatchObject({ authorization: "Bearer rotated", "x-edit": "1" });
  await admin("POST", "/admin/providers/gone/reset");
  expect(await names()).toEqual(["a", "gone", "b"]);

  const page = (await admin("GET", "/admin/audit?limit=3")).body;
  const rest = (await admin("GET", `/admin/audit?after=${page.data[2].revision}`)).body;
  expect([page.has_more, rest.has_more]).toEqual([true, false]);
  expect([...page.data, ...rest.data]).toMatchObject([
    { revision: 4, action: "provider.reset", provider: "gone" },
    { revision: 3, action: "provider.deleted", provider: "gone" },
    { revision: 2, action: "provider.edited", provider: "a", detail: { headers: { "x-edit": "[hidden]" } } },
    { revision: 1, action: "provider.created", provider: "b", actor: { user: "ops" } },
  ]);
});

test("the encryption key can be rotated, and a lost one costs only what it sealed", async () => {
  const folder = temporaryFolder();
  const [a, b] = [await named("A"), await named("B")];
  const start = (encryption_key?) =>
    operated({ store: { url: `sqlite:${folder}/t.db`, encryption_key }, providers: { a: providerOf(a) } });
  const [one, two] = ["1".repeat(32), "2".repeat(32)];
  const first = await start();
  await first.admin("POST", "/admin/providers", { name: "b", ...providerOf(b) });
  await first.gateway.close();
  for (const keys of [one, [two, one], two]) {
    const { ask, gateway } = await start(keys);
    expect(await ask("b/m")).toBe("B");
    await gateway.close();
    rmSync(join(folder, "t.db-key"), { force: true });
  }

  const { ask, admin, stateOf } = await start(one);
  expect(await stateOf("b")).toMatchObject({
    status: "invalid",
    fault: expect.stringContaining("encryption_key"),
  });
  expect([await ask("a/m"), await ask("b/m")]).toEqual(["A", "model_not_found"]);
  await admin("PUT", "/admin/providers/b", providerOf(b));
  expect(await ask("b/m")).toBe("B");
});

test("a bad change names its cause and changes nothing", async () => {
  const { a, admin, ask, request } = await twoServers();
  const base_url = a.url;
  for (const [method, path, body, status, said] of [
    ["POST", "", {}, 400, /'name'/],
    ["POST", "", { name: "x" }, 400, /needs a base_url/],
    ["POST", "", { name: "__proto__", base_url }, 400, /'name'/],
    ["POST", "", { name: "x/y", base_url }, 400, /'name'/],
    ["POST", "", { base_url: "nowhere" }, 400, /'base_url'/],
    ["POST", "", { name: "x", base_url, apikey: "k" }, 400, /api_key/],
    ["POST", "", { name: "x", base_url, api_key: ["$", "{HOME}"].join("") }, 400, /environment/],
    [
      "POST",
      "",
      { name: "x", base_url, headers: { "x-key": `Bearer \${KEY}` } },
      400,
      /'headers'.*environment/,
    ],
    ["PATCH", "/a", { api_key: `\${file:key.txt}` }, 400, /'api_key'.*or a file/],
    ["POST", "", { name: "x", base_url, ca_file: join(temporaryFolder(), "none.pem") }, 400, /'ca_file'/],
    ["POST", "", { name: "x", base_url, service_account_file: "key.json" }, 400, /only the config file/],
    ["POST", "", { name: "x", base_url, extra_body: { pad: "x".repeat(70_000) } }, 400, /64 KB/],
    ["PUT", "/a", { name: "other", base_url }, 400, /renamed/],
    ["PUT", "/a", { base_url, allowed_models: ["other"] }, 400, /allowed_models/],
    ["PATCH", "/a", { weight: -1 }, 400, /'weight'/],
    ["PATCH", "/a", { base_url: null }, 400, /base_url/],
    ["PUT", "/x", { base_url }, 404, /No provider/],
    ["PATCH", "/constructor", {}, 404, /No provider/],
    ["DELETE", "/x", undefined, 404, /No provider/],
  ]) {
    const reply = await admin(method, `/admin/providers${path}`, body);
    expect([reply.status, reply.body.error?.message]).toEqual([status, expect.stringMatching(said)]);
  }
  expect((await request("DELETE", "/admin/providers/a", undefined, { key: ACME })).status).toBe(403);
  expect((await admin("GET", "/admin/audit")).body.data).toEqual([]);
  expect(await ask("fast")).toBe("A");
});
