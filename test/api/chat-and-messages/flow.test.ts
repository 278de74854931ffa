import { once } from "node:events";
import { request } from "node:http";
import { describe, expect, onTestFinished, test } from "vitest";
import { gate, setup } from "../../support/harness.ts";
import { anthropic, ask, PATHS } from "./support.ts";

/** 50 MB, far more than the buffers of two loopback connections hold. */
const FLOOD = Array(5000).fill("x".repeat(10_000));

describe.each(["messages", "responses"])("a Messages stream over a %s provider", (api) => {
  test("pauses its upstream for a client that never reads, drops the client, and bills the turn", async () => {
    const billed = gate();
    const { url, sim, bills } = await setup({
      provider: { api },
      hooks: { onBill: billed.open },
      sessions: { slow_reader_timeout: "300ms" },
      billing: { drain_timeout: 0 },
    });
    sim.script({ text: FLOOD });
    const sent = request(url + PATHS.messages, { method: "POST" }).on("error", () => {});
    onTestFinished(() => void sent.destroy());
    const [reply] = await once(
      sent.end(JSON.stringify(ask("messages", { stream: true, max_tokens: 1e8 }))),
      "response",
    );
    reply.on("error", () => {});
    await billed.until;
    expect(sim.requests[0].deltas).toBeLessThan(FLOOD.length * 0.8);
    expect(await bills()).toMatchObject([{ status: "cancelled", usage: { estimated: true } }]);
  });

  test("is kept alive while the model is silent, and can still be retried", async () => {
    const { url, sim } = await setup({ provider: { api }, sessions: { ping_interval: "20ms" } });
    const silence = gate();
    sim.script({ hold: { at: "created", until: silence.until }, error: { at: "created" } }, "At last.");
    const stream = anthropic(url).messages.stream(ask("messages"));
    await stream.emitted("connect");
    silence.open();
    expect(await stream.finalText()).toBe("At last.");
  });
});
