import fc from "fast-check";
import { expect, test } from "vitest";
import { Receiver, Sender } from "ws";
import { FrameReader } from "../../dist/src/providers/websocket/frame-reader.js";
import { clientFrame } from "../../dist/src/providers/websocket/frames.js";
import { seeded } from "../support/fuzz.ts";

const LIMIT = 70_000;
const RUNS = seeded(14, 400);

const frame = (opcode, payload, options?) =>
  Buffer.concat(Sender.frame(Buffer.from(payload), { opcode, fin: true, readOnly: true, ...options }));

function split(bytes, cuts) {
  const ends = [...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  return ends.map((end, index) => bytes.subarray(ends[index - 1] ?? 0, end));
}

function ours(reads) {
  const seen = { messages: [], controls: [], broken: false };
  const control = (opcode, payload) =>
    seen.controls.push(opcode === 8 ? "close" : [opcode, payload.toString("hex")]);
  const reader = new FrameReader(LIMIT, { control });
  try {
    for (const read of reads) reader.push(read, seen.messages);
  } catch (error) {
    expect(error.code).toMatch(/^WS_/);
    seen.broken = true;
  }
  return { ...seen, messages: seen.messages.map((message) => message.toString("latin1")) };
}

async function theirs(bytes, isServer = false) {
  const seen = { messages: [], controls: [], broken: false };
  const receiver = new Receiver({ isServer, maxPayload: LIMIT, allowSynchronousEvents: true });
  receiver.on("message", (data) => seen.messages.push(Buffer.from(data.toString()).toString("latin1")));
  receiver.on("ping", (data) => seen.controls.push([9, data.toString("hex")]));
  receiver.on("pong", (data) => seen.controls.push([10, data.toString("hex")]));
  receiver.on("conclude", () => seen.controls.push("close"));
  receiver.on("error", () => {});
  seen.broken = Boolean(await new Promise((done) => receiver.write(Buffer.from(bytes), done)));
  return seen;
}

const size = fc.oneof(fc.nat(200), fc.constantFrom(125, 126, 127, 65_535, 65_536, LIMIT));
const text = fc.oneof(
  fc.string({ unit: "binary" }),
  size.map((length) => "x".repeat(length)),
);
const cuts = fc.array(fc.oneof(fc.nat(40), fc.nat()), { maxLength: 12 });
const control = fc
  .tuple(fc.constantFrom(9, 10), fc.uint8Array({ maxLength: 125 }))
  .map(([opcode, payload]) => frame(opcode, payload));

/** Fragments end anywhere, even inside a character, and control frames may come between them. */
const messageOf = (payloads) =>
  fc
    .tuple(fc.constantFrom(1, 2), payloads, fc.array(fc.nat(), { maxLength: 3 }), fc.option(control))
    .map(([opcode, payload, ends, between]) =>
      Buffer.concat(
        split(Buffer.from(payload), ends).flatMap((piece, index) => [
          frame(index === 0 ? opcode : 0, piece, { fin: index === ends.length }),
          between ?? Buffer.alloc(0),
        ]),
      ),
    );
const good = fc.oneof(messageOf(text), control);
const doubtful = fc.oneof(
  messageOf(fc.constant("x".repeat(LIMIT + 1))),
  messageOf(fc.uint8Array({ minLength: 1 })),
  fc.constantFrom(
    frame(8, [0x03, 0xe8]),
    frame(8, ""),
    frame(0, "no beginning"),
    frame(1, "no end", { fin: false }),
    frame(9, "", { fin: false }),
    frame(9, "x".repeat(126)),
    frame(3, ""),
    frame(11, ""),
    frame(1, "masked", { mask: true }),
    frame(1, "compressed", { rsv1: true }),
    Buffer.from([0x81, 127, ...Array(8).fill(0xff)]),
  ),
);

test.each([
  ["good frames", good],
  ["oversized, broken and closing frames", fc.oneof(good, doubtful)],
])("reads %s as ws does, however they are split", async (_, frames) => {
  const property = fc.asyncProperty(fc.array(frames, { maxLength: 6 }), cuts, async (list, ends) => {
    const bytes = Buffer.concat(list);
    expect(ours(split(bytes, ends))).toEqual(await theirs(bytes));
  });
  await fc.assert(property, RUNS);
});

test("refuses a message of endless empty fragments", () => {
  const endless = Buffer.concat([frame(1, "", { fin: false }), Buffer.alloc(2 * 300_000)]);
  expect(ours([endless]).broken).toBe(true);
});

test("writes frames that ws reads back", async () => {
  const property = fc.asyncProperty(text, async (payload) => {
    const { messages } = await theirs(clientFrame(1, Buffer.from(payload)), true);
    expect(messages).toEqual([Buffer.from(payload).toString("latin1")]);
  });
  await fc.assert(property, RUNS);
});
