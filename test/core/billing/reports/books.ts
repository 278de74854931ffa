import { onTestFinished, vi } from "vitest";
import { keyOf, startBilling } from "../../../support/billing.ts";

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

/** Three turns of Ada's, all answered by `b/m` for $0.002: after a failover, after a judge, and on a tier with no rate. */
export async function startJudged() {
  const gateway = await startBilling({
    types: { a: "compatible", b: "compatible" },
    keys: [
      { key: KEYS.ada, org: "acme", user: "ada" },
      { key: KEYS.otherAda, org: "zenith", user: "ada" },
    ],
    prices: { "*/*": { input: 1, output: 1 } },
    billing: { markup: 2 },
    models: { either: { targets: ["a/m", "b/m"] } },
    shields: { topic: { type: "question_validity", model: "a/judge", topic: "roses" } },
    assistants: { helper: { model: "b/m", shields: ["topic"] } },
  });
  const usage = { input_tokens: 1000 };
  const turn = (model, reply?) => gateway.turn({ key: KEYS.ada, model, reply: { usage, ...reply } });

  gateway.sim.script({ usage: { input_tokens: 2000 }, error: { status: 500, at: "created" } });
  const failedOver = await turn("either");
  gateway.sim.script({ text: "ALLOWED", usage: { input_tokens: 50 } });
  const judged = await turn("helper");
  return { gateway, bills: { failedOver, judged, flagged: await turn("b/m", { serviceTier: "scale" }) } };
}
