import { describe, expect, test } from "vitest";
import { ADMIN, authWith, keyOf } from "../../support/billing.ts";
import { gate } from "../../support/harness.ts";
import { calling, httpServer, isAlive, itemOf, KIT, withKit } from "./servers.ts";

const users = ["ann", "bob", "cy"].map((user) => ({ key: keyOf(user), user }));
const [ann, bob, cy] = users.map(({ key }) => ({ key }));
const settings = { approval: "allow", roles: ["*"] };
const outputOf = (response) => itemOf(response, "mcp_call").output;

/** `remember` stores a text at the server, and gives all that the caller's session or process holds. */
async function withMemory(config?) {
  const gateway = await withKit({ settings, auth: { api_keys: users }, ...config });
  const remember = async (text, who, request?) =>
    outputOf((await gateway.ask([calling("remember", { text })], request, who)).body);

  /** Starts a turn that stops between two calls of `remember`. Its function goes on, and gives the second's output. */
  async function pausedTurn(who) {
    const { until, open } = gate();
    const paused = gate();
    gateway.sim.script(calling("remember", { text: "before" }), async () => {
      paused.open();
      await until;
      return calling("remember", { text: "after" });
    });
    const reply = gateway.post("/v1/responses", { model: "m", input: "go", tools: [KIT] }, who);
    await paused.until;
    return async () => {
      open();
      return (await reply).body.output.findLast(({ type }) => type === "mcp_call").output;
    };
  }
  return { ...gateway, remember, pausedTurn };
}

describe("what a server remembers", () => {
  test("in a stdio process is its owner's", async () => {
    const { remember } = await withMemory({ protocol: "stdio" });
    expect([await remember("a", ann), await remember("b", bob), await remember("c", ann)]).toEqual([
      "a",
      "b",
      "a,c",
    ]);
  });

  test("in a stdio process is everyone's with share: all, and takes no room in the pool", async () => {
    const { remember, pausedTurn } = await withMemory({
      protocol: "stdio",
      settings: { ...settings, share: "all" },
      mcp: { max_connections: 1 },
    });
    const finish = await pausedTurn(ann);
    expect([await remember("b", bob), await finish()]).toEqual(["before,b", "before,b,after"]);
  });

  test("is shared as widely as `share` says, and a caller with no org shares with nobody", async () => {
    const kit = await httpServer();
    const shares = [undefined, "org", "all"];
    const keys = ["acme", "acme", "other", undefined, undefined].map((org, n) => ({
      key: keyOf(n),
      user: `u${n}`,
      org,
    }));
    const { ask } = await withMemory({
      auth: authWith(keys),
      mcp: { servers: shares.map((share) => ({ name: String(share), ...kit.config, ...settings, share })) },
    });
    const tools = shares.map((share) => ({ type: "mcp", server_label: String(share) }));
    const heard = [];
    for (const { key, user: text } of keys) {
      const toolCalls = shares.map((share) => ({ name: `${share}__remember`, arguments: { text } }));
      const { output } = (await ask([{ toolCalls }], { tools }, { key })).body;
      heard.push(output.flatMap((item) => item.output ?? []));
    }
    expect(heard).toEqual([
      ["u0", "u0", "u0"],
      ["u1", "u0,u1", "u0,u1"],
      ["u2", "u2", "u0,u1,u2"],
      ["u3", "u3", "u0,u1,u2,u3"],
      ["u4", "u4", "u0,u1,u2,u3,u4"],
    ]);
  });

  test("is not shared between a maker and its secrets that name no user", async () => {
    const { remember, post } = await withMemory();
    const page = async () => ({
      key: (await post("/v1/client_secrets", { request: { tools: [KIT] } }, ann)).body.value,
    });
    const [one, other] = [await page(), await page()];
    const heard = [];
    for (const [text, who] of Object.entries({ a: ann, b: one, c: other, d: one }))
      heard.push(await remember(text, who));
    expect(heard).toEqual(["a", "b", "c", "b,d"]);
  });

  test("ends when its user is erased, with that of the user's secrets", async () => {
    const auth = authWith(users);
    auth.access_rules.push({ role: "*", actions: ["secrets.create"] });
    const { remember, post, request, kit } = await withMemory({ auth });
    const page = { key: (await post("/v1/client_secrets", { request: { tools: [KIT] } }, ann)).body.value };
    for (const who of [ann, page, bob]) await remember("old", who);
    await request("DELETE", "/admin/users/ann/content", undefined, { key: ADMIN });
    expect(kit.sessions.size).toBe(1);
    const heard = [await remember("new", ann), await remember("new", page), await remember("new", bob)];
    expect(heard).toEqual(["new", "new", "old,new"]);
  });

  test("outlasts the erasure of its first user, if others share it", async () => {
    const { remember, request } = await withMemory({
      auth: authWith(users),
      settings: { ...settings, share: "all" },
    });
    await remember("a", ann);
    await request("DELETE", "/admin/users/ann/content", undefined, { key: ADMIN });
    expect(await remember("b", bob)).toBe("a,b");
  });

  test("lasts for an anonymous visitor's socket or request, and reaches no other visitor", async () => {
    const { remember, connect, sim } = await withMemory({ auth: { anonymous: true } });
    async function say(socket, text) {
      sim.script(calling("remember", { text }));
      return outputOf((await socket.turn({ input: "go", tools: [KIT] })).response);
    }
    const [one, other] = [await connect(), await connect()];
    expect([await say(one, "a"), await say(other, "b"), await say(one, "c")]).toEqual(["a", "b", "a,c"]);
    expect([await remember("d"), await remember("e")]).toEqual(["d", "e"]);
  });

  test("lasts between requests on a machine with no auth", async () => {
    const { remember } = await withMemory({ auth: undefined });
    expect([await remember("a"), await remember("b")]).toEqual(["a", "a,b"]);
  });

  test("does not show in another's list of tools", async () => {
    const { ask, get } = await withMemory();
    await ask([calling("grow")], {}, ann);
    await expect.poll(async () => (await get("/v1/tools", ann)).text).toContain("kit:grown");
    const names = (await get("/v1/tools", bob)).body.data.map(({ name }) => name);
    expect([names.includes("grow"), names.includes("grown")]).toEqual([true, false]);
  });
});

describe("a full pool", () => {
  test.each([
    ["stdio", "max_processes"],
    ["streamable", "max_connections"],
  ])("of %s connections refuses at once while turns hold them, and then evicts", async (protocol, limit) => {
    const { ask, get, remember, pausedTurn, sim, kit } = await withMemory({ protocol, mcp: { [limit]: 1 } });
    const finish = await pausedTurn(ann);
    const { status, headers, body } = await ask([], {}, bob);
    expect([status, headers.get("retry-after"), sim.requests.length]).toEqual([503, "1", 2]);
    expect(body.error).toMatchObject({
      code: "overloaded",
      message: expect.stringContaining(`mcp.${limit}`),
    });
    expect((await get("/v1/tools", bob)).body.servers).toMatchObject([{ status: "unavailable" }]);

    expect([await finish(), await remember("b", bob)]).toEqual(["before,after", "b"]);
    if (protocol === "stdio")
      expect(kit.calls().map(({ pid }) => isAlive(pid))).toEqual([false, false, true]);
    else await expect.poll(() => kit.sessions.size).toBe(1);
  });

  test("gets its room back from a turn that is cancelled, or that fails", async () => {
    const { ask, connect, remember, sim, kit } = await withMemory({ mcp: { max_connections: 1 } });
    const socket = await connect({ ...ann, protocols: ["turnwire.v1.json"] });
    sim.script(calling("hang"));
    socket.create({ input: "go", tools: [KIT] });
    await expect.poll(kit.calls).toHaveLength(1);
    socket.send({ type: "turnwire:cancel" });
    await socket.finish();

    expect((await ask([{ error: { status: 400 } }], {}, bob)).status).toBe(400);
    expect(await remember("c", cy)).toBe("c");
  });

  test("takes from the user who has the most, and keeps a quarter from any one user", async () => {
    const { ask, post, remember, pausedTurn } = await withMemory({ mcp: { max_connections: 4 } });
    const page = async () => ({
      key: (await post("/v1/client_secrets", { request: { tools: [KIT] } }, ann)).body.value,
    });
    await remember("kept", bob);
    for (let pages = 0; pages < 5; pages++) await remember("page", await page());
    expect([await remember("c", cy), await remember("still", bob)]).toEqual(["c", "kept,still"]);

    const running = [];
    for (let pages = 0; pages < 3; pages++) running.push(await pausedTurn(await page()));
    expect([(await ask([], {}, await page())).status, (await ask([], {}, cy)).status]).toEqual([503, 200]);
    for (const finish of running) await finish();
  });
});
