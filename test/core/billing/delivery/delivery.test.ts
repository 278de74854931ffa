import { Webhook } from "standardwebhooks";
import { createGateway } from "turnwire";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { startBilling } from "../../../support/billing.ts";
import { idsOf, never, runTurns, SECRET, startReceiver } from "./receiver.ts";

const backlogs = async (gateway) => (await gateway.read("/admin/deliveries")).data;

describe("webhooks", () => {
  test("get the whole bill, signed with each secret, under the bill's id", async () => {
    const receiver = await startReceiver();
    const next = `whsec_${Buffer.from("the secret that comes next").toString("base64")}`;
    const url = receiver.url.replace("//", "//ops:p%40ss@");
    const gateway = await startBilling({ billing: { webhooks: [{ url, secret: [SECRET, next] }] } });
    const bill = await gateway.turn({ metadata: { note: "naïve ✓" } });

    await expect.poll(receiver.ids).toEqual([bill.id]);
    const [{ event, body, headers }] = receiver.accepted;
    expect(event).toEqual({ type: "turn.billed", timestamp: bill.ended_at, data: bill });
    expect(new Webhook(next).verify(body, headers)).toEqual(event);
    expect(headers.authorization).toBe(`Basic ${btoa("ops:p@ss")}`);
  });

  test("get quota events only if they ask", async () => {
    const [bills, alerts] = [await startReceiver(), await startReceiver()];
    const gateway = await startBilling({
      quotas: [{ name: "few", scope: "user", unit: "turns", limit: 2, thresholds: [50] }],
      billing: {
        webhooks: [bills.webhook(), alerts.webhook({ events: ["quota.threshold", "quota.exhausted"] })],
      },
    });
    await runTurns(gateway, 2);
    await gateway.delivered();
    const types = ({ accepted }) => accepted.map(({ event }) => event.type).sort();
    expect(types(alerts)).toEqual(["quota.exhausted", "quota.threshold"]);
    expect(types(bills)).toEqual(["turn.billed", "turn.billed"]);
  });

  test("a redirect is not followed", async () => {
    const elsewhere = await startReceiver();
    const receiver = await startReceiver(() => ({ status: 307, headers: { location: elsewhere.url } }));
    const gateway = await startBilling({ billing: { webhooks: [receiver.webhook()] } });
    await gateway.turn();
    await expect.poll(() => backlogs(gateway)).toMatchObject([{ pending: 1, failing: 1 }]);
    expect(elsewhere.attempts).toEqual([]);
  });

  test("a receiver that asks for time is left alone, until an admin says otherwise", async () => {
    const receiver = await startReceiver(() => ({ status: 429, headers: { "retry-after": "300" } }));
    const gateway = await startBilling({ billing: { webhooks: [receiver.webhook({ name: "busy" })] } });
    const first = await gateway.turn();
    await expect.poll(() => backlogs(gateway)).toMatchObject([{ paused_until: expect.any(String) }]);
    const later = await runTurns(gateway, 3);
    expect(receiver.attempts).toHaveLength(1);

    receiver.answer = () => 204;
    await gateway.call("POST", "/admin/deliveries/busy/redeliver");
    await expect.poll(receiver.ids).toEqual(idsOf([first, ...later]));
  });

  test.each([
    [[{ url: "ftp://127.0.0.1/", secret: SECRET }], "http(s) URL"],
    [[{ url: "127.0.0.1", secret: SECRET }], "http(s) URL"],
    [[{ url: "http://127.0.0.1/" }], "secret"],
    [[{ url: "http://127.0.0.1/", secret: "not base64!" }], "openssl rand"],
    [[{ url: "http://127.0.0.1/", secret: "whsec_" }], "openssl rand"],
    [[{ url: "http://127.0.0.1/", secret: SECRET, events: ["turn.biled"] }], "turn.billed"],
    [Array(2).fill({ url: "http://127.0.0.1/", secret: SECRET }), "of its own"],
  ])("a bad one stops the start: %j", async (webhooks, cause) => {
    await expect(createGateway({ store: { url: "sqlite::memory:" }, billing: { webhooks } })).rejects.toThrow(
      cause,
    );
  });
});

describe("onBill", () => {
  test("is tried again after it throws or hangs, and gets each bill before close resolves", async () => {
    const faults = [() => Promise.reject(new Error("down")), never];
    const received = [];
    const onBill = (bill) => (faults.shift() ?? (() => received.push(bill)))();
    const gateway = await startBilling({ hooks: { onBill }, billing: { hook_timeout: "100ms" } });
    const retried = await runTurns(gateway, 2);
    await expect.poll(() => idsOf(received)).toEqual(idsOf(retried));
    const last = await gateway.turn();
    await gateway.stop();
    await gateway.restart();
    await gateway.stop();
    expect(received).toEqual([...retried.map(() => expect.toBeOneOf(retried)), last]);
  });
});

describe("faults", () => {
  test("bills that a failing sink missed arrive at once after a restart, under the same ids", async () => {
    // With the clock stopped no retry comes due, so only the restart can send them.
    vi.useFakeTimers({ toFake: ["Date"] });
    onTestFinished(() => vi.useRealTimers());
    const receiver = await startReceiver(() => 500);
    const hooked = [];
    const onBill = (bill) =>
      receiver.answer() === 500 ? Promise.reject(new Error("down")) : hooked.push(bill);
    const gateway = await startBilling({ hooks: { onBill }, billing: { webhooks: [receiver.webhook()] } });
    const bills = await runTurns(gateway, 3);
    await expect.poll(() => backlogs(gateway)).toMatchObject([{ failing: 3 }, { failing: 3 }]);
    await gateway.stop();

    receiver.answer = () => 204;
    await gateway.restart();
    await gateway.delivered();
    expect([receiver.ids(), idsOf(hooked)]).toEqual([idsOf(bills), idsOf(bills)]);
  });

  test("a hung destination holds up no turn and no other, and loses nothing at a stop", async () => {
    const [hung, well] = [await startReceiver(never), await startReceiver()];
    const webhooks = [
      hung.webhook({ name: "hung", timeout: "1h", concurrency: 2 }),
      well.webhook({ name: "well" }),
    ];
    const gateway = await startBilling({ billing: { webhooks } });
    const bills = await runTurns(gateway, 12);
    await expect.poll(well.ids).toEqual(idsOf(bills));
    await expect.poll(() => hung.attempts.length).toBe(2);
    expect((await backlogs(gateway))[0]).toMatchObject({
      name: "hung",
      pending: 12,
      oldest_pending_at: bills[0].ended_at,
    });

    await gateway.stop();
    hung.answer = () => 204;
    await gateway.restart();
    await expect.poll(hung.ids).toEqual(idsOf(bills));
  });

  test("bills that are rejected, with 422 or 500, do not block the rest", async () => {
    const receiver = await startReceiver(({ data }) => Number(data.request_metadata.status ?? 204));
    const gateway = await startBilling({ billing: { webhooks: [receiver.webhook({ concurrency: 1 })] } });
    for (const status of ["422", "500"]) await runTurns(gateway, 2, { metadata: { status } });
    const good = await runTurns(gateway, 2);
    await expect.poll(receiver.ids).toEqual(idsOf(good));
    await expect.poll(() => backlogs(gateway)).toMatchObject([{ pending: 4, failing: 4 }]);
  });

  test("a dead destination is tried slowly, and gets everything once when it is back", async () => {
    const receiver = await startReceiver(() => "cut");
    const gateway = await startBilling({ billing: { webhooks: [receiver.webhook()] } });
    // A few more than the 64 failures that mean it is down.
    const socket = await gateway.connect();
    const lanes = Array.from({ length: 7 }, async (_, lane) => {
      for (let turn = 0; turn < 10; turn++)
        await socket.turn({ model: "local/m", input: "hi", stream_id: `${lane}` });
    });
    await Promise.all(lanes);
    const bills = await gateway.bills();
    await expect
      .poll(() => backlogs(gateway))
      .toMatchObject([{ pending: 70, paused_until: expect.any(String) }]);
    receiver.answer = () => 204;
    await expect.poll(receiver.ids).toEqual(idsOf(bills));
  });
});

describe("changing destinations", () => {
  test("a new one gets no old bills, and a removed one gets what it missed on its return", async () => {
    const receiver = await startReceiver();
    const withWebhook = { billing: { webhooks: [receiver.webhook()] } };
    const gateway = await startBilling();
    await gateway.turn();
    await gateway.restart(withWebhook);
    const first = await gateway.turn();
    await gateway.delivered();
    await gateway.restart({});
    const missed = await gateway.turn();
    expect(await backlogs(gateway)).toMatchObject([{ configured: false, pending: 1 }]);
    await gateway.restart(withWebhook);
    await gateway.delivered();
    expect(receiver.ids()).toEqual(idsOf([first, missed]));
  });

  test("a named one keeps its backlog from whatever replaces it", async () => {
    const [old, other] = [await startReceiver(() => 500), await startReceiver()];
    const gateway = await startBilling({ billing: { webhooks: [old.webhook({ name: "crm" })] } });
    await gateway.turn();
    await gateway.restart({ billing: { webhooks: [other.webhook({ name: "invoices" })] } });
    const bill = await gateway.turn();
    await expect.poll(() => backlogs(gateway)).toMatchObject([{ name: "crm", pending: 2 }, { pending: 0 }]);
    expect(other.ids()).toEqual([bill.id]);
  });

  test("one for other events takes over no bills", async () => {
    const [old, alerts] = [await startReceiver(() => 500), await startReceiver()];
    const forAlerts = alerts.webhook({ events: ["quota.exhausted"] });
    const gateway = await startBilling({ billing: { webhooks: [old.webhook()] } });
    const first = await gateway.turn();
    await gateway.restart({ billing: { webhooks: [forAlerts] } });
    const missed = await gateway.turn();

    old.answer = () => 204;
    await gateway.restart({ billing: { webhooks: [old.webhook(), forAlerts] } });
    await gateway.delivered();
    expect([old.ids(), alerts.ids()]).toEqual([idsOf([first, missed]), []]);
  });

  test("one that asks for another event gets none from the past", async () => {
    const receiver = await startReceiver();
    const taking = (...events) => ({
      quotas: [{ name: "few", scope: "user", unit: "turns", limit: 2, thresholds: [50] }],
      billing: { webhooks: [receiver.webhook({ events })] },
    });
    const gateway = await startBilling(taking("quota.exhausted"));
    await gateway.turn();
    await gateway.restart(taking("quota.exhausted", "quota.threshold"));
    await gateway.turn();
    await gateway.delivered();
    expect(receiver.accepted.map(({ event }) => event.type)).toEqual(["quota.exhausted"]);
  });

  test("a corrected URL takes over the backlog", async () => {
    const [wrong, right] = [await startReceiver(() => 404), await startReceiver()];
    const gateway = await startBilling({ billing: { webhooks: [wrong.webhook()] } });
    const bills = await runTurns(gateway, 3);
    await gateway.restart({ billing: { webhooks: [right.webhook()] } });
    await expect.poll(right.ids).toEqual(idsOf(bills));
    expect(await backlogs(gateway)).toHaveLength(1);
  });
});
