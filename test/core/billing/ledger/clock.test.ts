import { expect, test } from "vitest";
import { startReceiver } from "../delivery/receiver.ts";
import { ADA, setTime, startBooks, ZOE } from "./corrections.ts";

const daily = { name: "q", scope: "user", unit: "usd", limit: 1, period: "1d" };
const remainingOf = async (gateway, key = ADA) => (await gateway.read("/v1/quotas", key)).data[0].remaining;

test.each(["reset", "top_up"])(
  "a %s quota goes on by the calendar after the clock was a year ahead",
  async (refill) => {
    setTime("2027-01-10T12:00Z");
    const gateway = await startBooks({ quotas: [{ ...daily, refill }] });
    await gateway.spend(30);
    setTime("2028-01-10T12:00Z");
    await gateway.spend(20);
    await gateway.spend(100, { key: ZOE });

    // The jump has given nothing: neither a fresh day, nor a year of top-ups.
    setTime("2027-01-10T13:00Z");
    expect(await remainingOf(gateway)).toBe("0.5");
    await gateway.spend(50);
    expect((await gateway.ask({ key: ADA })).status).toBe(429);
    setTime("2027-01-11T12:00Z");
    expect([await remainingOf(gateway), await remainingOf(gateway, ZOE)]).toEqual(["1", "1"]);
    await gateway.spend(100);
    await gateway.spend(100, { key: ZOE });
    setTime("2027-01-12T12:00Z");
    expect([await remainingOf(gateway), await remainingOf(gateway, ZOE)]).toEqual(["1", "1"]);
  },
);

test("a clock that is a little behind does not bring the last period back", async () => {
  setTime("2027-01-11T00:00:10Z");
  const gateway = await startBooks({ quotas: [daily] });
  await gateway.spend(100);
  setTime("2027-01-10T23:59:50Z");
  expect((await gateway.ask({ key: ADA })).status).toBe(429);
});

test("a delivery that was put off while the clock was ahead does not wait for a year", async () => {
  setTime("2028-01-10");
  const receiver = await startReceiver(() => ({ status: 503, headers: { "retry-after": "60" } }));
  const gateway = await startBooks({ billing: { webhooks: [receiver.webhook()] } });
  await gateway.spend(1);
  await expect.poll(async () => (await gateway.read("/admin/deliveries")).data[0].failing).toBe(1);
  setTime("2027-01-10");
  receiver.answer = () => 204;
  await gateway.spend(1);
  await expect.poll(() => receiver.accepted, { timeout: 5000 }).toHaveLength(2);
});
