import { describe, expect, test } from "vitest";
import { ENGINES, gate } from "../support/harness.ts";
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
    auth: { api_keys: [...STRANGERS, AUDITOR, SECOND_KEY], access_rules: [{ role: "finance", actions: ["bills.read_org"] }] },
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
        await expectUnknown(parent, (tried) => post("/v1/responses/compact", { model: "m", previous_response_id: tried }, stranger));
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
    expect((await ask(SECOND_KEY, { previous_response_id: id, ...reference(output[0].id) })).status).toBe(200);
  });

  test("for a session, even with its resume token", async () => {
    const { connect } = await setupTenants({ engine });
    const hello = async (socket) => (await socket.until("turnwire:session")).at(-1);
    const socket = await connect({ ...ADA, protocols: ["turnwire.v1.json"] });
    const { session_id, resume_token } = await hello(socket);
    const resume = { query: `?session=${session_id}&received=0`, protocols: ["turnwire.v1.json", `turnwire.resume.${resume_token}`] };
    for (const { key } of STRANGERS) expect((await hello(await connect({ key, ...resume }))).resumed).toBe(false);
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
  for (const [caller, count] of [[ADA, 1], [SECOND_KEY, 1], ...STRANGERS.map((one) => [one, 1]), [AUDITOR, 3], [ROOT, 5]]) {
    const seen = await bills(caller);
    expect([seen.length, (await get("/v1/usage", caller)).body.total.turns], caller.key).toEqual([count, count]);
    expect("calls" in seen[0]).toBe(caller === ROOT);
  }
  expect((await get("/v1/usage?org=acme&user=ada", STRANGERS[1])).body.total?.turns ?? 0).toBe(0);
});

test.for(["responses-ws", "responses"])("a prompt cache key is one owner's alone at a %s provider, and comes back as sent", async (api) => {
  const { connect, sim } = await setupTenants({ provider: { api } });
  for (const { key } of [SECOND_KEY, ADA, ...STRANGERS]) {
    const { response } = await (await connect({ key })).turn({ input: "Hi", prompt_cache_key: "shared" });
    expect(response.prompt_cache_key).toBe("shared");
  }
  const [second, ...keys] = sim.requests.map(({ body }) => body.prompt_cache_key);
  expect([second, new Set(keys).size]).toEqual([keys[0], 5]);
});
