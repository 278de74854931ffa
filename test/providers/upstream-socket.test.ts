import { createHash } from "node:crypto";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { Receiver, Sender } from "ws";
import { startGateway } from "../support/harness.ts";
import { listenForTest } from "../support/listen.ts";

const frame = (opcode, payload) => Buffer.concat(Sender.frame(Buffer.from(payload), { opcode, fin: true }));
const event = (fields) => frame(1, JSON.stringify(fields));
const CREATED = event({ type: "response.created", response: { id: "r" } });
const DELTA = event({ type: "response.output_text.delta", delta: "Hello" });
const COMPLETED = event({ type: "response.completed", response: { id: "r", output: [] } });

/** Runs a turn on a provider whose bytes are the test's own. `serve` gets its socket and a correct 101. */
async function turnOn(serve, settings?) {
  const server = createServer().on("upgrade", ({ headers }, socket) => {
    onTestFinished(() => void socket.destroy());
    const proof = createHash("sha1").update(
      `${headers["sec-websocket-key"]}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`,
    );
    const head = `HTTP/1.1 101 OK\r\nconnection: upgrade\r\nupgrade: websocket\r\nsec-websocket-accept: ${proof.digest("base64")}\r\n\r\n`;
    serve(
      socket.on("error", () => {}),
      Buffer.from(head),
    );
  });
  const origin = await listenForTest(server);
  const raw = { api: "responses-ws", base_url: origin, ...settings };
  const gateway = await startGateway({ providers: { raw } });
  const { last } = await (await gateway.connect()).turn({ model: "raw/any", input: "Hi" });
  return last;
}

test("a frame that starts in the handshake's packet is read whole, and a ping gets its pong", async () => {
  const ping = frame(9, "are you there");
  const last = await turnOn((socket, head) => {
    socket.write(Buffer.concat([head, ping, CREATED.subarray(0, 5)]));
    socket.pipe(new Receiver({ isServer: true })).on("pong", (data) => {
      if (String(data) === "are you there") socket.write(Buffer.concat([CREATED.subarray(5), COMPLETED]));
    });
  });
  expect(last.type).toBe("response.completed");
});

test.each([
  ["a broken frame", frame(3, ""), "WS_PROTOCOL_ERROR"],
  ["text that is not UTF-8", frame(1, [0xff]), "WS_INVALID_UTF8"],
  ["a close", frame(8, [0x0f, 0xa1]), "code 4001"],
])("%s ends the turn with its cause, after the events before it", async (_, ending, cause) => {
  const last = await turnOn((socket, head) => socket.write(Buffer.concat([head, CREATED, DELTA, ending])));
  expect(last.response.error).toEqual({
    code: "upstream_disconnected",
    message: expect.stringContaining(cause),
  });
});

test("a handshake with the wrong proof is not trusted", async () => {
  const last = await turnOn((socket, head) => socket.write(String(head).replace("accept: ", "accept: x")));
  expect(last.error.message).toContain("WS_INVALID_HANDSHAKE");
});

test("a handshake that is never answered ends at connect_timeout", async () => {
  const last = await turnOn(() => {}, { connect_timeout: "50ms" });
  expect(last.error).toMatchObject({
    code: "upstream_unreachable",
    message: expect.stringContaining("ETIMEDOUT"),
  });
});
