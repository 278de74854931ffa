// The fuzz tests fail when a reply matches OWN_FAULT. If no exception matched it, they could never fail.
import { expect, test } from "vitest";
import { gatewayOverEveryDriver } from "../../support/every-driver.ts";
import { OWN_FAULT, REQUESTS } from "./samples.ts";

/** No client can send this, so a hook puts it in: it throws wherever the gateway reads it. */
const exploding = new Proxy([{}], {
  get() {
    throw new Error("Unexpected.");
  },
});
const content = { input: exploding, messages: exploding, prompt: exploding };
const world = gatewayOverEveryDriver({
  hooks: { beforeTurn: ({ request }) => ({ request: { ...request, ...content } }) },
});

test.for(Object.entries(REQUESTS))("an exception on %s matches OWN_FAULT", async ([path, sample]) => {
  for (const stream of [true, false]) {
    expect((await world.post(path, { ...sample, model: "chat/m", stream })).text).toMatch(OWN_FAULT);
  }
});

test("an exception on a socket matches OWN_FAULT", async () => {
  const socket = await world.connect();
  await socket.turn({ model: "chat/m", input: "Hi" });
  expect(socket.frames.join()).toMatch(OWN_FAULT);
});
