// Callers who have no name of their own: pages whose secret names no user, and anonymous visitors.
import { describe, expect, test } from "vitest";
import { gate, setup } from "../../support/harness.ts";
import { ADA, outcome, ROOT, setupCallers } from "./support/callers.ts";

describe("a secret with no user", () => {
  async function setupPages(config?) {
    const client = await setupCallers({ sim: { respond: () => "Hello." }, ...config });
    return { ...client, one: await client.newSecret({}, ADA), two: await client.newSecret({}, ADA) };
  }

  test("reads neither another secret's state nor its maker's", async () => {
    const { one, two, ask, get, post, newSecret } = await setupPages();
    const callers = [one, two, ADA];
    for (const maker of callers) {
      const response = (await ask(maker)).body.id;
      const conversation = (await post("/v1/conversations", {}, maker)).body.id;
      for (const reader of callers) {
        const replies = [
          await get(`/v1/responses/${response}`, reader),
          await get(`/v1/conversations/${conversation}`, reader),
        ];
        expect(replies.map(({ status }) => status)).toEqual(reader === maker ? [200, 200] : [404, 404]);
        expect((await get("/v1/conversations", reader)).text.includes(conversation)).toBe(reader === maker);
      }
    }
    const named = await newSecret({ user: "ada" }, ADA);
    expect((await get(`/v1/responses/${(await ask(ADA)).body.id}`, named)).status).toBe(200);
  });

  test("sees only its own bills and sums, while its maker sees and pays for all", async () => {
    const quotas = [{ name: "turns", scope: "user", unit: "usd", limit: 1 }];
    const { one, two, ask, get, bills } = await setupPages({ quotas });
    for (const caller of [one, two, two, ADA]) await ask(caller);
    const seen = async (caller) => [
      (await bills(caller)).length,
      (await get("/v1/usage", caller)).body.total.turns,
    ];
    expect([await seen(one), await seen(two), await seen(ADA)]).toEqual([
      [1, 1],
      [2, 2],
      [4, 4],
    ]);
    expect(await bills(ADA)).toMatchObject(Array(4).fill({ org: "acme", user: "ada" }));
    const [balance] = (await get("/v1/quotas", ADA)).body.data;
    expect(balance.spent).toBe((await get("/v1/usage", ADA)).body.total.cost_usd);
  });

  test("shares its maker's rate limit and its limit on sockets", async () => {
    const limits = { max_sessions_per_user: 2 };
    const { one, two, ask, connect } = await setupPages({ rate_limits: { turns_per_minute: 2 }, limits });
    expect([await ask(one), await ask(ADA), await ask(two)].map(({ status }) => status)).toEqual([
      200, 200, 429,
    ]);
    await connect(one);
    await connect(ADA);
    await expect(connect(two)).rejects.toMatchObject({ status: 429 });
  });

  test("shares its maker's room for history", async () => {
    const { one, two, connect } = await setupPages({ limits: { max_history_bytes_per_user: "100KB" } });
    const turn = async (caller) => (await connect(caller)).turn({ input: caller.key + "a".repeat(60_000) });
    expect((await turn(one)).text).toBe("Hello.");
    expect((await turn(two)).error?.code).toBe("history_limit_reached");
  });

  test("is erased with its maker, and with no one else", async () => {
    const namesake = { key: "adam-key", org: "acme", user: "adam" };
    const client = await setupPages({ auth: { api_keys: [namesake] } });
    const { one, two, ask, get, post, request, connect, newSecret, sim, bills } = client;
    const other = await newSecret({}, namesake);
    const kept = (await ask(other)).body.id;
    const erased = (await ask(one)).body.id;
    await post("/v1/conversations", {}, two);
    const socket = await connect(two);
    sim.script({ text: "Hello.", hold: { at: "created", until: gate().until } });
    const running = (await ask(one, { background: true })).body.id;

    const { body } = await request("DELETE", "/admin/users/ada/content?org=acme", undefined, ROOT);
    expect(body).toMatchObject({ deleted: true, responses: 2, conversations: 1 });
    await socket.closed;
    for (const id of [erased, running]) expect((await get(`/v1/responses/${id}`, one)).status).toBe(404);
    expect((await bills(one)).at(-1).status).toBe("cancelled");
    expect((await get(`/v1/responses/${kept}`, other)).status).toBe(200);
  });
});

test("a page sees the metadata that its secret was given, and not its maker's", async () => {
  const maker = { key: "maker-key", user: "shop", metadata: { contract: "HIDDEN" } };
  const { newSecret, ask, get, bills } = await setupCallers({ auth: { api_keys: [maker] } });
  const page = await newSecret({ metadata: { page: "checkout" } }, maker);
  await ask(page);
  expect((await bills(page))[0].metadata).toEqual({ page: "checkout" });
  expect((await bills(maker))[0].metadata).toEqual({ contract: "HIDDEN", page: "checkout" });
  const groupedBy = async (key) => outcome(await get(`/v1/usage?group_by=metadata.${key}`, page));
  expect([await groupedBy("page"), await groupedBy("contract")]).toEqual(["200", "403 permission_denied"]);
});

describe("anonymous visitors", () => {
  const CONFIG = {
    sim: { respond: () => "Hello." },
    assistants: { helper: { model: "sim/m" } },
    quotas: [{ name: "daily", scope: "user", unit: "usd", limit: 1 }],
  };

  const a2a = ({ post }, method, params, caller?) =>
    post("/a2a", { jsonrpc: "2.0", id: 1, method, params }, { ...caller, headers: { "a2a-version": "1.0" } });
  const message = (contextId?) => ({
    message: { messageId: crypto.randomUUID(), role: "ROLE_USER", parts: [{ text: "Hi" }], contextId },
  });

  /** One visitor makes one of each thing. Gives how much each list or sum then shows. */
  async function listedAfterUse(client) {
    const { url, get, post } = client;
    const body = new FormData();
    body.set("purpose", "user_data");
    body.set("file", new Blob(["Notes"]), "notes.txt");
    await fetch(`${url}/v1/files`, { method: "POST", body });
    await a2a(client, "SendMessage", message());
    await post(
      "/v1/responses",
      { model: "m", input: "Hi" },
      { headers: { "x-claude-code-session-id": "work" } },
    );
    const count = async (path, field = "data") => (await get(path)).body[field].length;
    return {
      conversations: await count("/v1/conversations"),
      byName: await count("/v1/conversations?user=anonymous"),
      queries: await count("/assistant/v1/conversations", "conversations"),
      topics: await count("/assistant/v2/conversations", "conversations"),
      tasks: (await a2a(client, "ListTasks", {})).body.result.tasks?.length ?? 0,
      files: await count("/v1/files"),
      bills: await count("/v1/bills"),
      session: await count("/v1/bills?session_id=work"),
      usage: (await get("/v1/usage")).body.total.turns,
      balances: await count("/v1/quotas"),
      metrics: Number((await get("/metrics")).status === 200),
    };
  }

  test.for([true, { user_id: true }])("list and sum nothing under anonymous: %j", async (anonymous) => {
    const listed = await listedAfterUse(await setup({ ...CONFIG, auth: { anonymous } }));
    expect(Object.entries(listed).filter(([, count]) => count !== 0)).toEqual([]);
  });

  test("list and sum everything on loopback with no auth", async () => {
    const listed = await listedAfterUse(await setup(CONFIG));
    expect(Object.entries(listed).filter(([, count]) => !(count > 0))).toEqual([]);
  });

  test("reach what they made by its id, but nothing by a name that another could guess", async () => {
    const client = await setup({ ...CONFIG, auth: { anonymous: true } });
    const { get, post } = client;
    const ask = (input) => post("/v1/responses", { model: "m", input });
    const { id, output } = (await ask([{ id: "msg_1", type: "message", role: "user", content: "Private" }]))
      .body;
    expect((await get(`/v1/responses/${id}`)).status).toBe(200);
    expect((await get(`/v1/bills?response_id=${id}`)).body.data).toHaveLength(1);
    expect(outcome(await ask([{ type: "item_reference", id: output[0].id }]))).toBe("200");

    const guess = [{ type: "item_reference", id: "msg_1" }];
    expect([(await ask(guess)).status, (await post("/v1/conversations", { items: guess })).status]).toEqual([
      403, 403,
    ]);
    expect((await a2a(client, "SendMessage", message("chat-1"))).text).toContain("nobody can guess");
    expect((await a2a(client, "SendMessage", message(crypto.randomUUID()))).body.error).toBeUndefined();
  });

  test("get lists of their own from a secret with no user, and none from one that names theirs", async () => {
    const { post, bills } = await setup({ ...CONFIG, auth: { anonymous: true } });
    await post("/v1/responses", { model: "m", input: "Hi" });
    const counts = [];
    for (const terms of [{}, { user: "anonymous" }]) {
      const page = { key: (await post("/v1/client_secrets", terms)).body.value };
      await post("/v1/responses", { model: "m", input: "Hi" }, page);
      counts.push((await bills(page)).length);
    }
    expect(counts).toEqual([1, 0]);
  });
});
