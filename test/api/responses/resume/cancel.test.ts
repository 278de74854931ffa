import { describe, expect, test } from "vitest";
import { ENGINES, gate, setup } from "../../../support/harness.ts";
import { deltasOf, dial, TEN } from "./peer.ts";

const BILL = "turnwire:bill";

describe.each(ENGINES)("turnwire:cancel on %s", (engine) => {
  test.each([
    ["responses-ws", "its lane", () => ({ stream_id: "a" })],
    ["responses-ws", "its id", (response) => ({ response_id: response.id })],
    ["responses", "its lane", () => ({ stream_id: "a" })],
  ])("stops a %s turn by %s, and no other", async (api, _, naming) => {
    const { url, sim, bills } = await setup({ engine, provider: { api } });
    const { until, open } = gate();
    sim.script({ text: TEN, stall: 3 }, { text: TEN, hold: { at: 3, until } });
    const peer = await dial(url);
    peer.create({ stream_id: "a" });
    await peer.until("response.output_text.delta", 3);
    peer.create();
    await peer.until("response.output_text.delta", 6);
    peer.send({ type: "turnwire:cancel", ...naming(peer.frames[0].response) });

    const { bill, stream_id } = await peer.until(BILL);
    expect([stream_id, bill.status, bill.usage.estimated]).toEqual(["a", "cancelled", true]);
    expect(Math.min(bill.usage.input_tokens, bill.usage.output_tokens)).toBeGreaterThan(0);
    expect(peer.frames.at(-2)).toMatchObject({
      type: "response.incomplete",
      response: { incomplete_details: { reason: "cancelled" } },
    });
    await expect.poll(() => sim.requests.map(({ outcome }) => outcome)).toEqual(["abandoned", "running"]);

    open();
    peer.create({ stream_id: "a" });
    await peer.until(BILL, 3);
    expect(deltasOf(peer.frames.filter((frame) => !frame.stream_id))).toEqual(TEN);
    expect((await bills()).map(({ status }) => status)).toEqual(["cancelled", "completed", "completed"]);
  });

  test("stops a turn that has only just been sent", async () => {
    const { url } = await setup({ engine, sim: { respond: () => ({ stall: "start" }) } });
    const peer = await dial(url);
    peer.create();
    peer.send({ type: "turnwire:cancel" });
    expect((await peer.until(BILL)).bill.status).toBe("cancelled");
    expect(peer.frames.at(-2).type).toBe("response.incomplete");
  });

  test("does nothing to a turn that is over, or to another session's", async () => {
    const { url, sim } = await setup({ engine });
    const { until, open } = gate();
    sim.script({ text: TEN, hold: { at: 3, until } });
    const [owner, other] = [await dial(url), await dial(url)];
    owner.create();
    const cancel = {
      type: "turnwire:cancel",
      response_id: (await owner.until("response.created")).response.id,
    };
    other.send(cancel);
    await other.sync();
    open();
    expect((await owner.until(BILL)).bill.status).toBe("completed");
    owner.send(cancel);
    await owner.sync();
    expect([other.frames, owner.frames.at(-1).type]).toEqual([[], BILL]);
  });
});
