import { expect, test } from "vitest";
import { setup } from "../../../support/harness.ts";

const quotas = [{ name: "q", scope: "user", unit: "tokens", limit: 100_000 }];
const refuse = { status: 402, code: "wallet_empty", message: "Top up." };
const broken = () => {
  throw new Error("the wallet's password is wrong");
};

test.each([
  ["refuses", () => ({ refuse }), 402, "wallet_empty"],
  ["throws", broken, 503, "hook_failed"],
  ["rejects", async () => broken(), 503, "hook_failed"],
  ["never answers", () => new Promise(() => {}), 503, "hook_failed"],
  ["answers false", () => false, 503, "hook_failed"],
  ["misspells its refusal", () => ({ refused: refuse }), 503, "hook_failed"],
])("when beforeTurn %s, the turn is refused and leaves nothing behind", async (_, fault, status, code) => {
  const faults = [fault];
  const hooks = { beforeTurn: () => faults.shift()?.() };
  const { sim, connect, bills, get } = await setup({ hooks, quotas, billing: { hook_timeout: "100ms" } });
  const socket = await connect();
  expect((await socket.turn({ input: "a" })).last).toMatchObject({ status, error: { code } });
  expect(socket.frames.join()).not.toContain("password");
  expect([sim.requests, await bills()]).toEqual([[], []]);
  expect((await get("/v1/quotas")).body.data).toMatchObject([{ spent: 0, reserved: 0 }]);

  await socket.turn({ input: "b" });
  expect(await bills()).toMatchObject([{ status: "completed", turn: 1 }]);
});

test("every turn that beforeTurn lets through reaches onBill with its id, however it ends", async () => {
  const [held, billed] = [[], []];
  const beforeTurn = ({ id, request }) => {
    held.push(id);
    if (request.input === "spoil") return { request: { ...request, input: 7 } };
  };
  const { gateway, sim, connect } = await setup({
    hooks: { beforeTurn, onBill: ({ id }) => billed.push(id) },
  });
  sim.script("Fine.", { error: { status: 400 } }, { stall: "created" });
  const socket = await connect();
  for (const fields of [{}, {}, { generate: false }, { input: "spoil" }])
    await socket.turn({ input: "a", ...fields });
  socket.create({ input: "cut short by the shutdown" });
  await expect.poll(() => sim.requests.at(-1).prompt).toContain("shutdown");
  await gateway.close();
  expect(held).toHaveLength(5);
  expect(billed.sort()).toEqual(held.sort());
});

test("beforeTurn cannot move a turn under a USD quota to an unpriced model", async () => {
  const { sim, post } = await setup({
    prices: { "sim/m": { input: 1, output: 1 } },
    quotas: [{ name: "q", scope: "user", unit: "usd", limit: 1 }],
    hooks: { beforeTurn: ({ request }) => ({ request: { ...request, model: "other" } }) },
  });
  expect((await post("/v1/responses", { model: "m", input: "a" })).body.error.code).toBe("model_not_priced");
  expect(sim.requests).toEqual([]);
});
