import { isUtf8 } from "node:buffer";
import { encode } from "@msgpack/msgpack";
import fc from "fast-check";
import { expect, test } from "vitest";
import { setup } from "../../../support/harness.ts";
import { deltasOf, dial } from "./peer.ts";

const BILL = "turnwire:bill";

test("any JSON reaches the provider, and comes back, unchanged through another library's codec", async () => {
  const { url, sim } = await setup();
  const peer = await dial(url, { encoding: "msgpack" });
  const awkward = {
    constructor: 1,
    toJSON: "",
    hasOwnProperty: null,
    length: 2,
    numbers: [2 ** 32, -(2 ** 31) - 1, Number.MAX_SAFE_INTEGER, 0.1, 1e300],
    wide: Object.fromEntries(Array.from({ length: 70_000 }, (_, index) => [`k${index}`, index])),
  };
  const values = fc.sample(fc.jsonValue({ stringUnit: "grapheme" }), { seed: 6, numRuns: 200 });
  const parameters = JSON.parse(JSON.stringify({ awkward, values }));
  sim.script("Seen.");
  peer.create({ tools: [{ type: "function", name: "f", parameters }] });
  const { response } = await peer.until("response.completed");
  expect(JSON.stringify(sim.requests[0].body.tools[0].parameters)).toBe(JSON.stringify(parameters));
  expect(JSON.stringify(response.tools[0].parameters)).toBe(JSON.stringify(parameters));
});

test("half a surrogate pair becomes U+FFFD, as strict decoders take only UTF-8", async () => {
  const { url, sim } = await setup();
  const peer = await dial(url, { encoding: "msgpack" });
  const texts = [];
  peer.ws.on("message", (data) => texts.push(/<.*?>/s.exec(data.toString("latin1"))?.[0] ?? ""));
  sim.script({ text: ["<\ud83d>", "<🌍>"] });
  peer.create();
  await peer.until(BILL);
  expect(deltasOf(peer.frames)).toEqual(["<\ufffd>", "<🌍>"]);
  expect(
    isUtf8(
      Buffer.from(
        texts.find((text) => text.length === 5),
        "latin1",
      ),
    ),
  ).toBe(true);
});

test("a frame that is not one map of JSON's types gets an error, and the socket goes on", async () => {
  const { url, sim } = await setup();
  const peer = await dial(url, { encoding: "msgpack" });
  const create = (extra) =>
    encode({ type: "response.create", model: "m", input: "a", extra }, { maxDepth: 2000 });
  const faulty = [
    Buffer.alloc(0),
    Buffer.from([0xc1]),
    Buffer.from([0xdd, 0xff, 0xff, 0xff, 0xff]),
    encode([1]),
    create(1).subarray(0, -3),
    Buffer.concat([create(1), create(1)]),
    create(new Date()),
    create(new Uint8Array(3)),
    create(Number.NaN),
    create(JSON.parse(`${"[".repeat(1500)}${"]".repeat(1500)}`)),
  ];
  for (const frame of faulty) peer.ws.send(frame);
  peer.ws.send('{"type":"response.create"}');
  await peer.sync();
  const codes = peer.frames.map(({ error }) => error?.code);
  expect(codes).toEqual([...faulty.map(() => "invalid_json"), "invalid_event"]);

  peer.create();
  expect((await peer.until(BILL)).bill.status).toBe("completed");
  expect(sim.requests).toHaveLength(1);
});
