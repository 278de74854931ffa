import { expect, test } from "vitest";
import { keyOf, startBilling } from "../../../support/billing.ts";
import { idsOf, runTurns, startReceiver } from "./receiver.ts";

const PATH = "/admin/deliveries/books";

test("an admin pages the failures, and gives one up", async () => {
  const receiver = await startReceiver(() => 422);
  const gateway = await startBilling({ billing: { webhooks: [receiver.webhook({ name: "books" })] } });
  const [first, second, third] = idsOf(await runTurns(gateway, 3));
  await expect.poll(async () => (await gateway.read("/admin/deliveries")).data[0].failing).toBe(3);

  expect(await gateway.read(`${PATH}/failures?limit=2`)).toMatchObject({
    data: [{ id: first, type: "turn.billed", error: "HTTP 422" }, { id: second }],
    has_more: true,
  });
  expect(await gateway.read(`${PATH}/failures?after=${second}`)).toMatchObject({
    data: [{ id: third }],
    has_more: false,
  });
  expect((await gateway.call("DELETE", `${PATH}/failures/${second}`)).status).toBe(200);
  expect((await gateway.read("/admin/deliveries")).data[0].pending).toBe(2);
  expect((await gateway.read("/v1/bills")).data).toHaveLength(3);
});

test("an admin redelivers by id, and by time to before the destination was added", async () => {
  const receiver = await startReceiver();
  const gateway = await startBilling();
  const old = await runTurns(gateway, 2);
  await gateway.restart({ billing: { webhooks: [receiver.webhook({ name: "books" })] } });
  const recent = await gateway.turn();
  await gateway.delivered();

  const redeliver = async (body) => (await gateway.call("POST", `${PATH}/redeliver`, body)).body;
  expect(await redeliver({ ids: [recent.id] })).toEqual({ queued: 1 });
  expect(await redeliver({ from: "2020-01-01", to: recent.ended_at })).toEqual({ queued: 2 });
  expect((await redeliver({ ids: [old[0].id, "turn_none"] })).error.message).toContain("turn_none");
  await gateway.delivered();
  expect(receiver.ids()).toEqual(idsOf([...old, recent, recent]));
});

test("the routes refuse other users, unknown names and bad requests", async () => {
  const key = keyOf("ada");
  const receiver = await startReceiver();
  const gateway = await startBilling({
    keys: [{ key, user: "ada" }],
    billing: { webhooks: [receiver.webhook({ name: "books" })] },
  });
  const status = async (...request) => (await gateway.call(...request)).status;
  expect(await status("GET", "/admin/deliveries", undefined, key)).toBe(403);
  expect(await status("POST", `${PATH}/redeliver`, {}, key)).toBe(403);
  expect(await status("POST", "/admin/deliveries/nobody/redeliver", {})).toBe(404);
  expect(await status("DELETE", `${PATH}/failures/turn_none`)).toBe(404);
  for (const body of [{ id: "x" }, { ids: [] }, { to: "2026-01-01" }, { from: "yesterday" }]) {
    expect(await status("POST", `${PATH}/redeliver`, body)).toBe(400);
  }
  expect(await status("DELETE", PATH)).toBe(409);

  await gateway.restart({});
  expect(await status("POST", `${PATH}/redeliver`, {})).toBe(409);
  expect(await status("DELETE", PATH)).toBe(200);
  expect(await gateway.read("/admin/deliveries")).toEqual({ data: [] });
});
