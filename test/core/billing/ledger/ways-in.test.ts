import { describe, expect, test } from "vitest";
import { gate, setup } from "../../../support/harness.ts";

const messages = [{ role: "user", content: "word".repeat(100) }];
const REQUESTS = {
  "/v1/responses": { input: messages },
  "/v1/chat/completions": { messages },
  "/v1/completions": { prompt: messages[0].content },
  "/v1/messages": { messages, max_tokens: 100 },
};
const text = ["one", "two", "last"].map((word) => word.padEnd(40));
const usage = { input_tokens: 1000, cached_tokens: 900, output_tokens: 50 };
const EXACT = { usage: { ...usage, estimated: false }, cost_nano_usd: { total: 290_000 } };

// Where client and provider speak one format the stream is passed through, and read by other code.
const pairs = Object.keys(REQUESTS).flatMap((path) =>
  ["responses", "chat", "messages"].map((api) => [path, api]),
);

describe.each(pairs)("%s on a %s provider", (path, api) => {
  const request = { model: "m", ...REQUESTS[path] };

  async function leaveInMidStream({ url }) {
    const headers = { "content-type": "application/json" };
    const reply = await fetch(url + path, {
      method: "POST",
      headers,
      body: JSON.stringify({ ...request, stream: true }),
    });
    let seen = "";
    for await (const chunk of reply.body) {
      seen += Buffer.from(chunk);
      if (seen.includes(text[2])) return;
    }
  }

  test("a whole reply has its cost in headers, a left stream is exact, and then the quota is spent", async () => {
    const quotas = [{ name: "q", scope: "user", unit: "usd", limit: 0.0005 }];
    const gateway = await setup({ provider: { api }, quotas, billing: { drain_timeout: "1h" } });
    const { until, open } = gate();
    gateway.sim.script({ usage }, { text, usage, hold: { at: 3, until } });
    const { headers } = await gateway.post(path, request);
    const names = ["X-Gateway-Cost", "X-Gateway-Prompt-Tokens", "X-Gateway-Completion-Tokens"];
    expect(names.map((name) => headers.get(name))).toEqual(["0.00029", "1000", "50"]);

    await leaveInMidStream(gateway);
    expect(await gateway.bills()).toHaveLength(1);
    open();
    await expect.poll(gateway.bills).toMatchObject([EXACT, EXACT]);
    expect((await gateway.post(path, request)).status).toBe(429);
  });

  test("a stream that is left for good, and a reply with no usage, are estimated", async () => {
    const gateway = await setup({ provider: { api }, billing: { drain_timeout: "100ms" } });
    gateway.sim.script({ text, usage: null }, { text, stall: 3 });
    await gateway.post(path, request);
    await leaveInMidStream(gateway);
    const near = (tokens) =>
      expect.toSatisfy((count) => count >= tokens && count < tokens + 20, `about ${tokens}`);
    const estimate = { usage: { estimated: true, input_tokens: near(100), output_tokens: near(30) } };
    await expect.poll(gateway.bills).toMatchObject([estimate, estimate]);
  });
});
