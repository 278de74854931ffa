import { expect, test } from "vitest";
import { startReceiver } from "../delivery/receiver.ts";
import { PREPAID, setTime, startBooks } from "./corrections.ts";

async function watch(quota) {
  setTime("2027-01-10T12:00Z");
  const receiver = await startReceiver();
  const webhooks = [receiver.webhook({ events: ["quota.threshold"], concurrency: 1 })];
  const gateway = await startBooks({ quotas: [quota], billing: { webhooks } });
  async function remainingAtWarnings() {
    await gateway.delivered();
    return receiver.accepted.map(({ event }) => event.data.remaining);
  }
  return { gateway, remainingAtWarnings };
}

const byCredit = (gateway) => gateway.credit("10");
const byLimit = (gateway, round) =>
  gateway.call("PUT", "/admin/quotas/prepaid", { org: "acme", limit: 10 * round });

test.each([
  ["credits", PREPAID, byCredit],
  ["a higher limit", PREPAID, byLimit],
  ["credits within a period", { ...PREPAID, period: "1mo" }, byCredit],
])("a balance that is topped up by %s warns once after each top-up", async (_, quota, topUp) => {
  const { gateway, remainingAtWarnings } = await watch(quota);
  for (let round = 1; round <= 6; round++) {
    await topUp(gateway, round);
    for (const cents of [100, 750, 150]) await gateway.spend(cents);
  }
  expect(await remainingAtWarnings()).toEqual(Array(6).fill("1.5"));
});

test("a small credit does not put off the warning of a period", async () => {
  const { gateway, remainingAtWarnings } = await watch({ ...PREPAID, limit: 10, period: "1mo" });
  await gateway.spend(700);
  await gateway.credit("0.5");
  await gateway.spend(140);
  expect(await remainingAtWarnings()).toEqual(["2.1"]);
});
