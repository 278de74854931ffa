import { expect, test } from "vitest";
import { setup } from "../../support/harness.ts";

test("the three hooks see one turn, with one id, from the caller to the bill", async () => {
  const seen = {};
  const identity = { realm: "app", org: "acme", user: "ann", roles: [], metadata: { plan: "pro" } };
  const hooks = {
    authenticate: async ({ headers }) => (headers["x-session"] === "valid" ? identity : null),
    beforeTurn({ id, identity, model, request }) {
      seen.turn = { id, identity, model };
      return { request: { ...request, instructions: "be brief" } };
    },
    onBill(bill) {
      seen.bill = bill;
    },
  };
  const { sim, connect } = await setup({ hooks });
  await expect(connect()).rejects.toMatchObject({ status: 401 });
  const socket = await connect({ headers: { "x-session": "valid" } });
  const { id } = await socket.turn({ input: "a", metadata: { plan: "free" } });

  expect(seen.turn).toMatchObject({ identity, model: "m" });
  expect(sim.requests[0].body.instructions).toBe("be brief");
  await expect
    .poll(() => seen.bill)
    .toMatchObject({
      id: seen.turn.id,
      response_id: id,
      org: "acme",
      user: "ann",
      metadata: { plan: "pro" },
      request_metadata: { plan: "free" },
    });
});

test("a turn that beforeTurn refuses reaches no provider, and has no bill", async () => {
  const refuse = { status: 402, code: "no_credit", message: "Top up." };
  const beforeTurn = ({ request }) => (request.input === "dear" ? { refuse } : undefined);
  const { sim, connect, bills } = await setup({ hooks: { beforeTurn } });
  const socket = await connect();
  expect((await socket.turn({ input: "dear" })).last).toMatchObject({
    status: 402,
    error: { code: "no_credit" },
  });
  await socket.turn({ input: "cheap" });
  expect(sim.requests).toMatchObject([{ prompt: "cheap" }]);
  expect(await bills()).toMatchObject([{ turn: 1 }]);
});

test("a key's model list is checked on every frame", async () => {
  const key = "a-key-for-cheap-models";
  const { sim, connect } = await setup({ auth: { api_keys: [{ key, user: "ci", models: ["cheap"] }] } });
  const socket = await connect({ key });
  await socket.turn({ model: "cheap", input: "a" });
  const { last } = await socket.turn({ model: "dear", input: "a" });
  expect(last).toMatchObject({ status: 403, error: { code: "model_not_allowed" } });
  expect(sim.requests).toMatchObject([{ model: "cheap" }]);
});
