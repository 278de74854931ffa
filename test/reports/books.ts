import { onTestFinished, vi } from "vitest";
import { keyOf, startBilling } from "../support/billing.ts";

export const KEYS = { ada: keyOf("ada"), bob: keyOf("bob"), otherAda: keyOf("other") };

/** Four turns of 1,000 tokens in and 100 out, on two days. Each costs $0.0012, but for the last, which is unpriced. */
export async function startBooks() {
  const gateway = await startBilling({
    keys: [
      { key: KEYS.ada, org: "acme", user: "ada", metadata: { "cost.centre": "r&d" } },
      { key: KEYS.bob, org: "acme", user: "bob", roles: ["manager"] },
      { key: KEYS.otherAda, org: "zenith", user: "ada" },
    ],
    prices: { "local/m": { input: 0.5, output: 1 } },
    billing: { markup: 2 },
  });
  const reply = { usage: { input_tokens: 1000, output_tokens: 100 } };
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => vi.useRealTimers());
  const bills = [];
  for (const [time, request] of [
    ["2036-03-01T23:59:59.999Z", { key: KEYS.ada, metadata: { job: "a" } }],
    ["2036-03-02T00:00:00.000Z", { key: KEYS.bob, metadata: { job: "a" } }],
    ["2036-03-02T01:30:00.000Z", { key: KEYS.otherAda }],
    ["2036-03-02T01:45:00.000Z", { key: KEYS.ada, model: "local/unpriced" }],
  ]) {
    vi.setSystemTime(time);
    bills.push(await gateway.turn({ reply, ...request }));
  }
  vi.useRealTimers();
  return { gateway, bills };
}
