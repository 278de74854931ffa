// Valid traffic with one or two fields changed to odd values. It may be served or refused, but it must end,
// and never as the gateway's own fault.
import fc from "fast-check";
import { expect, test } from "vitest";
import { DRIVERS, gatewayOverEveryDriver } from "../../support/every-driver.ts";
import { changed, oddChanges, seeded } from "../../support/fuzz.ts";
import { gate } from "../../support/harness.ts";
import { ITEMS, OWN_FAULT, REQUESTS } from "./samples.ts";

const world = gatewayOverEveryDriver({ routing: { retries: 0 } });
const driver = fc.constantFrom(...DRIVERS);

test.each(Object.entries(REQUESTS))("a request to %s", async (path, sample) => {
  const post = (api, changes) => world.post(path, { model: `${api}/m`, ...changed(sample, changes) });
  for (const api of DRIVERS) expect((await post(api, [])).status).toBe(200);
  const property = fc.asyncProperty(driver, oddChanges(sample), async (api, changes) => {
    expect((await post(api, changes)).text).not.toMatch(OWN_FAULT);
  });
  const found = sample.tools ? [["chat", [[["tools", 0, "type"], { toString: null }]]]] : [];
  await fc.assert(property, { ...seeded(1, 40), examples: found });
});

test("items that are stored, listed and read again by a later turn", async () => {
  const property = fc.asyncProperty(driver, oddChanges(ITEMS), async (api, changes) => {
    const items = changed(ITEMS, changes);
    const model = `${api}/m`;
    const made = await world.post("/v1/conversations", { items });
    const warmed = await world.post("/v1/responses", { model: "responses/m", input: items, generate: false });
    const replies = await Promise.all([
      world.get(`/v1/conversations/${made.body.id}/items`),
      world.get(`/v1/responses/${warmed.body.id}/input_items`),
      world.post("/v1/responses", { model, input: "On.", conversation: made.body.id }),
      world.post("/v1/responses/compact", { model, previous_response_id: warmed.body.id }),
    ]);
    for (const { text } of [made, warmed, ...replies]) expect(text).not.toMatch(OWN_FAULT);
  });
  await fc.assert(property, seeded(2, 15));
});

test("frames that come while a turn runs", async () => {
  const input = [{ type: "message", role: "user", content: "More." }];
  const framesFor = (id) => [
    { type: "response.steer", previous_response_id: id, input },
    { type: "response.inject", response_id: id, stream_id: null, input },
    { type: "response.create", model: "chat/m", stream_id: "b", previous_response_id: id, generate: false },
    { type: "response.interrupt", response_id: id, mode: "discard_partial_items" },
    { type: "turnwire:cancel", response_id: id, stream_id: "b" },
    { type: "turnwire:ack", received: 1 },
  ];
  const property = fc.asyncProperty(driver, oddChanges(framesFor("")), async (api, changes) => {
    const socket = await world.connect({ protocols: ["turnwire.v1.json"] });
    const { until, open } = gate();
    world.sim.script({ text: "An answer.", hold: { at: 1, until } });
    socket.create({ model: `${api}/m`, input: "One." });
    const { response } = (await socket.until("response.created")).at(-1);
    const frames = changed(framesFor(response.id), changes);
    for (const frame of frames) if (changes.some(([[index]]) => frames[index] === frame)) socket.send(frame);
    socket.send({ type: "turnwire:ping" });
    await socket.until("turnwire:pong");
    open();
    const { last } = await socket.turn({ model: `${api}/m`, input: "Two.", stream_id: "last" });
    expect(last.type).toBe("response.completed");
    await expect.poll(() => socket.events.some(({ bill }) => bill?.response_id === response.id)).toBe(true);
    expect(socket.frames.join()).not.toMatch(OWN_FAULT);
    socket.ws.close();
  });
  await fc.assert(property, seeded(3, 25));
});
