import { describe, expect, test } from "vitest";
import { ENGINES, gate } from "../../support/harness.ts";
import { ADA, ROOT, setupCallers } from "./support/callers.ts";
import { ROUTES } from "./support/matrix.ts";

/** Each differs from Ada in one part of the owner. */
const STRANGERS = [
  { key: "colleague", org: "acme", user: "bob" },
  { key: "namesake", org: "globex", user: "ada" },
  { key: "orgless", user: "ada" },
  { key: "other-realm", realm: "partners", org: "acme", user: "ada" },
];
const AUDITOR = { key: "auditor", org: "acme", user: "eve", roles: ["finance"] };
const SECOND_KEY = { key: "second", org: "acme", user: "ada" };

const setupTenants = (config?) =>
  setupCallers({
    auth: {
      api_keys: [...STRANGERS, AUDITOR, SECOND_KEY],
      access_rules: [{ role: "finance", actions: ["bills.read_org"] }],
    },
    ...config,
  });

/** An id of the same form that nobody has. */
const unknownLike = (id) => id.slice(0, -6) + (id.endsWith("000000") ? "111111" : "000000");

/** `use(id)` must fail, and in just the way that it does for an unknown id. */
async function expectUnknown(id, use) {
  const answers = [];
  for (const tried of [id, unknownLike(id)]) {
    const { status, text } = await use(tried);
    answers.push([status, text.replaceAll(tried, "ID")]);
  }
  expect(answers[0]).toEqual(answers[1]);
  expect(answers[0][0]).toBeOneOf([400, 404]);
}

describe.for(ENGINES)("on %s, someone else's id looks like an unknown one", (engine) => {
  test("for a response, an item and a bill, and no provider is asked", async () => {
    const { ask, get, post, request, connect, bills, sim } = await setupTenants({ engine });
    const { id, output } = (await ask(ADA)).body;
    const [bill] = await bills(ADA);
    const socket = await connect(ADA);
    const unstored = (await socket.turn({ input: "Hi" })).id;
    const reference = (item) => ({ input: [{ type: "item_reference", id: item }] });

    for (const stranger of STRANGERS) {
      for (const { method, path } of ROUTES.filter((route) => route.path.startsWith("/v1/responses/:"))) {
        await expectUnknown(id, (tried) => request(method, path.replace(/:\w+/, tried), undefined, stranger));
      }
      const theirs = await connect(stranger);
      for (const parent of [id, unstored]) {
        await expectUnknown(parent, (tried) => ask(stranger, { previous_response_id: tried }));
        await expectUnknown(parent, (tried) =>
          post("/v1/responses/compact", { model: "m", previous_response_id: tried }, stranger),
        );
        await expectUnknown(parent, async (tried) => {
          const { last } = await theirs.turn({ input: "Hi", previous_response_id: tried });
          return { status: last.status, text: JSON.stringify(last) };
        });
      }
      await expectUnknown(output[0].id, (tried) => ask(stranger, reference(tried)));
      await expectUnknown(bill.id, (tried) => get(`/v1/bills?after=${tried}`, stranger));
      expect((await get(`/v1/bills?response_id=${id}`, stranger)).body.data).toEqual([]);
    }
    expect(sim.requests).toHaveLength(2);
    expect((await ask(SECOND_KEY, { previous_response_id: id, ...reference(output[0].id) })).status).toBe(
      200,
    );
  });

  test("for a session, even with its resume token", async () => {
    const { connect } = await setupTenants({ engine });
    const hello = async (socket) => (await socket.until("turnwire:session")).at(-1);
    const socket = await connect({ ...ADA, protocols: ["turnwire.v1.json"] });
    const { session_id, resume_token } = await hello(socket);
    const resume = {
      query: `?session=${session_id}&received=0`,
      protocols: ["turnwire.v1.json", `turnwire.resume.${resume_token}`],
    };
    for (const { key } of STRANGERS)
      expect((await hello(await connect({ key, ...resume }))).resumed).toBe(false);
    expect((await hello(await connect({ ...ADA, ...resume }))).resumed).toBe(true);
  });
});

test("a running background turn can be neither followed nor cancelled by another", async () => {
  const { ask, get, post, sim, bills } = await setupTenants();
  const held = gate();
  sim.script({ text: "Hello.", hold: { at: "created", until: held.until } });
  const { id } = (await ask(ADA, { background: true })).body;
  await expectUnknown(id, (tried) => get(`/v1/responses/${tried}?stream=true`, STRANGERS[0]));
  await expectUnknown(id, (tried) => post(`/v1/responses/${tried}/cancel`, {}, STRANGERS[0]));
  held.open();
  await expect.poll(() => bills(ADA)).toMatchObject([{ status: "completed" }]);
});

test("bills and sums are one's own, an org's with the grant, and everyone's for an admin", async () => {
  const { ask, get, bills } = await setupTenants();
  for (const caller of [ADA, ...STRANGERS]) await ask(caller);
  for (const [caller, count] of [
    [ADA, 1],
    [SECOND_KEY, 1],
    ...STRANGERS.map((one) => [one, 1]),
    [AUDITOR, 3],
    [ROOT, 5],
  ]) {
    const seen = await bills(caller);
    expect([seen.length, (await get("/v1/usage", caller)).body.total.turns], caller.key).toEqual([
      count,
      count,
    ]);
    expect("calls" in seen[0]).toBe(caller === ROOT);
  }
  expect((await get("/v1/usage?org=acme&user=ada", STRANGERS[1])).body.total?.turns ?? 0).toBe(0);
});

test.for(["responses-ws", "responses"])(
  "a prompt cache key is one owner's alone at a %s provider, and comes back as sent",
  async (api) => {
    const { connect, sim } = await setupTenants({ provider: { api } });
    for (const { key } of [SECOND_KEY, ADA, ...STRANGERS]) {
      const { response } = await (await connect({ key })).turn({ input: "Hi", prompt_cache_key: "shared" });
      expect(response.prompt_cache_key).toBe("shared");
    }
    const [second, ...keys] = sim.requests.map(({ body }) => body.prompt_cache_key);
    expect([second, new Set(keys).size]).toEqual([keys[0], 5]);
  },
);

describe("another user's conversation", () => {
  const withGrant = (grant, org = "acme") => ({ key: `${grant}@${org}`, org, user: "eve", roles: [grant] });
  const GRANTS = {
    reader: ["conversations.read_others"],
    writer: ["query_other_conversations"],
    deleter: ["conversations.delete_others"],
    all: ["conversations.read_others", "conversations.write_others", "conversations.delete_others"],
  };
  const OUTSIDERS = [withGrant("all", "globex"), { ...withGrant("all"), key: "abroad", realm: "partners" }];
  const ITEM = { role: "user", content: "Ada's note" };

  async function setupConversation() {
    const client = await setupCallers({
      auth: {
        api_keys: [...STRANGERS, ...OUTSIDERS, ...Object.keys(GRANTS).map((grant) => withGrant(grant))],
        access_rules: Object.entries(GRANTS).map(([role, actions]) => ({ role, actions })),
      },
    });
    const { id } = (await client.post("/v1/conversations", { items: [ITEM] }, ADA)).body;
    const item = (await client.get(`/v1/conversations/${id}/items`, ADA)).body.first_id;
    const uses = ROUTES.filter(({ path }) => path.startsWith("/v1/conversations/:")).map(
      ({ method, path }) => ({
        method,
        use: (caller, tried) =>
          client.request(
            method,
            path.replace(":id", tried).replace(":item", item),
            method === "POST" ? { items: [ITEM], metadata: {} } : undefined,
            caller,
          ),
      }),
    );
    uses.push({ method: "POST", use: (caller, conversation) => client.ask(caller, { conversation }) });
    return { ...client, id, uses };
  }

  test("looks like an unknown one without a grant, or with one in another org or realm", async () => {
    const { id, uses, get, sim } = await setupConversation();
    for (const caller of [...STRANGERS, ...OUTSIDERS]) {
      for (const { use } of uses) await expectUnknown(id, (tried) => use(caller, tried));
      expect((await get("/v1/conversations?user=ada", caller)).text).not.toContain(id);
    }
    expect((await get("/v1/conversations?user=ada", STRANGERS[0])).status).toBe(403);
    expect(sim.requests).toEqual([]);
  });

  test.for([
    ["a reader", withGrant("reader"), ["GET"]],
    ["a writer", withGrant("writer"), ["GET", "POST"]],
    ["a deleter", withGrant("deleter"), ["DELETE"]],
    ["an admin", ROOT, ["GET", "POST", "DELETE"]],
  ])("is open to %s as far as the grant goes", async ([, caller, allowed]) => {
    const { id, uses } = await setupConversation();
    // The item goes before the conversation, and both last.
    const ordered = ["GET", "POST", "DELETE"].flatMap((method) =>
      uses.filter((use) => use.method === method).reverse(),
    );
    const statuses = [];
    for (const { use } of ordered) statuses.push((await use(caller, id)).status);
    expect(statuses).toEqual(ordered.map(({ method }) => (allowed.includes(method) ? 200 : 404)));
  });

  test("takes a granted turn, which is billed to whoever ran it", async () => {
    const { id, ask, get, bills, sim } = await setupConversation();
    await ask(withGrant("writer"), { conversation: id });
    expect(sim.requests[0].context).toHaveLength(2);
    expect((await get(`/v1/conversations/${id}/items`, ADA)).body.data).toHaveLength(3);
    expect((await get("/v1/conversations?user=ada", withGrant("reader"))).body.first_id).toBe(id);
    expect(await bills(ROOT)).toMatchObject([{ user: "eve" }]);
  });
});
