import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { WebSocket } from "ws";
import { listen } from "../../dist/src/server/listen.js";
import { ENGINES, WANTED_ENGINES } from "../support/engines.ts";

const LIMIT = 64 * 1024;
const MB = 1024 ** 2;
const options = { host: "127.0.0.1", port: 0, maxMessageSize: LIMIT };

function echoBody(request, reply) {
  request.body(LIMIT).then(
    (body) => reply.send(200, {}, body),
    (error) => reply.send(error.status, {}, error.code),
  );
}

describe.for(WANTED_ENGINES)("the %s listener", (engine) => {
  const it = test.skipIf(!ENGINES.includes(engine)).extend({
    // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's needs from this pattern
    serve: async ({}, use) => {
      const listeners = [];
      await use(async (app) => {
        const listener = await listen({ request() {}, upgrade() {}, ...app }, { ...options, engine });
        listeners.push(listener);
        const raw = (text) => {
          const socket = connect(listener.port, "127.0.0.1").on("error", () => {});
          socket.write(text);
          return socket;
        };
        return { listener, raw, url: `http://127.0.0.1:${listener.port}` };
      });
      await Promise.all(listeners.map((listener) => listener.close()));
    },
    pair: ({ serve }, use) =>
      use(async (onOpen) => {
        const seen = { messages: [], closed: 0, drains: 0, pongs: 0 };
        let socket = null;
        const open = (opened) => {
          socket = opened;
          onOpen?.(opened);
          return {
            message: (data, binary) => seen.messages.push([data.toString(), binary]),
            drain: () => seen.drains++,
            pong: () => seen.pongs++,
            closed: () => seen.closed++,
          };
        };
        const { url, listener } = await serve({ upgrade: async () => ({ open }) });
        const client = new WebSocket(url).on("error", () => {});
        const received = [];
        client.on("message", (data, binary) => received.push([data.toString(), binary]));
        const closed = new Promise((resolve) => client.on("close", (code, why) => resolve([code, `${why}`])));
        await once(client, "open");
        return { client, socket, seen, received, closed, listener };
      }),
    stream: ({ serve }, use) =>
      use(async () => {
        let reply = null;
        const { url } = await serve({
          request(_request, given) {
            reply = given;
            reply.start(200, { "content-type": "text/event-stream" });
            reply.write("first");
          },
        });
        const reader = (await fetch(url)).body.getReader();
        expect(Buffer.from((await reader.read()).value).toString()).toBe("first");
        const take = async (size) => {
          const chunks = [];
          for (let left = size; left > 0; left -= chunks.at(-1).length)
            chunks.push((await reader.read()).value);
          return Buffer.concat(chunks);
        };
        return { reply, reader, take };
      }),
  });

  describe("HTTP", () => {
    it("gives the request as the client sent it", async ({ serve }) => {
      let head = null;
      const { raw } = await serve({
        request(request, reply) {
          head = request;
          reply.send(204, {});
        },
      });
      const [answer] = await once(
        raw("PATCH /a%2Fb?x=%20&y HTTP/1.1\r\nHost: h\r\nX-A: 1\r\nX-A: 2\r\n\r\n"),
        "data",
      );
      expect(`${answer}`).toMatch(/^HTTP\/1.1 204 No Content\r\n.*\r\n\r\n$/s);
      expect(head).toMatchObject({ method: "PATCH", url: "/a%2Fb?x=%20&y", remoteAddress: "127.0.0.1" });
      expect({ ...head.headers }).toEqual({ host: "h", "x-a": "1, 2" });
    });

    it("keeps a body that arrives before it is asked for", async ({ serve }) => {
      const { url } = await serve({ request: (...exchange) => sleep(50).then(() => echoBody(...exchange)) });
      const body = "é".repeat(LIMIT / 2);
      expect(await (await fetch(url, { method: "POST", body })).text()).toBe(body);
      const chunked = { method: "POST", body: new Blob([body]).stream(), duplex: "half" };
      expect(await (await fetch(url, chunked)).text()).toBe(body);
    });

    it("answers 413 to a body past the limit, declared or not", async ({ serve }) => {
      const { url, raw } = await serve({ request: echoBody });
      for (const size of [LIMIT + 1, 40 * MB]) {
        const blob = new Blob([Buffer.alloc(size)]);
        for (const body of [blob, blob.stream()]) {
          const response = await fetch(url, { method: "POST", body, duplex: "half" });
          expect([response.status, await response.text()]).toEqual([413, "request_too_large"]);
        }
      }
      const [early] = await once(
        raw("POST / HTTP/1.1\r\nHost: h\r\nContent-Length: 900000000\r\n\r\n"),
        "data",
      );
      expect(`${early}`).toContain("413");
    });

    it("gets its 413 to a client that reads only after it has sent everything", async ({ serve }) => {
      const { raw } = await serve({ request: echoBody });
      const socket = raw(
        `POST / HTTP/1.1\r\nHost: h\r\nConnection: close\r\nContent-Length: ${20 * MB}\r\n\r\n`,
      );
      expect(await new Promise((resolve) => socket.write(Buffer.alloc(20 * MB), resolve))).toBeFalsy();
      expect(`${(await once(socket, "data"))[0]}`).toContain("413");
    });

    it("serves a request that offers HTTP/2", async ({ serve }) => {
      const { raw } = await serve({ request: echoBody });
      const offer = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AA";
      const socket = raw(`POST / HTTP/1.1\r\nHost: h\r\n${offer}\r\nContent-Length: 2\r\n\r\nhi`);
      expect(`${(await once(socket, "data"))[0]}`).toMatch(/^HTTP\/1.1 200.*hi$/s);
    });

    it("answers HEAD with no body, and lets no header value start another header", async ({ serve }) => {
      const { raw } = await serve({
        request: (_, reply) => reply.send(200, { "x-a": "1\r\nx-b: 2" }, "body"),
      });
      const [answer] = await once(raw("HEAD / HTTP/1.1\r\nHost: h\r\n\r\n"), "data");
      expect(`${answer}`).toMatch(/x-a: 1\?\?x-b: 2\r\n.*content-length: 4\r\n(.*\r\n)?\r\n$/is);
    });

    it("delivers a backlog with no further write, and says when it has drained", async ({ stream }) => {
      const { reply, take, reader } = await stream();
      let drained = false;
      reply.onDrain(() => {
        drained = reply.buffered() === 0;
      });
      const scratch = Buffer.alloc(10_000);
      for (let i = 0; i < 2000; i++) reply.write(scratch.fill(i));
      expect(reply.buffered()).toBeGreaterThan(MB);
      const bytes = await take(20_000_000);
      expect(bytes.every((byte, i) => byte === Math.floor(i / 10_000) % 256)).toBe(true);
      await expect.poll(() => drained).toBe(true);

      reply.write(Buffer.alloc(20 * MB));
      await take(20 * MB);
      reply.write(Buffer.alloc(20 * MB));
      reply.write("last");
      reply.end();
      expect((await take(20 * MB + 4)).subarray(-4).toString()).toBe("last");
      expect((await reader.read()).done).toBe(true);
    });

    it.for(["client", "server"])("reports once that the %s dropped a stream", async (side, { stream }) => {
      const { reply, reader } = await stream();
      let aborts = 0;
      reply.onAbort(() => aborts++);
      if (side === "client") await reader.cancel();
      else reply.cork(() => reply.terminate());
      await expect.poll(() => aborts).toBe(1);
      reply.cork(() => reply.write("late"));
      reply.end();
      reply.terminate();
      reply.onAbort(() => aborts++);
      expect([aborts, reply.buffered()]).toEqual([2, 0]);
    });
  });

  describe("WebSocket", () => {
    it("upgrades with the chosen subprotocol and headers, and no compression", async ({ serve }) => {
      const handler = { message() {}, drain() {}, pong() {}, closed() {} };
      const { url } = await serve({
        upgrade: async (head) => ({ protocol: "b", headers: { "x-url": head.url }, open: () => handler }),
      });
      const client = new WebSocket(`${url}/path?q=1`, ["a", "b"], { perMessageDeflate: true });
      const [[response]] = await Promise.all([once(client, "upgrade"), once(client, "open")]);
      expect([client.protocol, client.extensions, response.headers["x-url"]]).toEqual(["b", "", "/path?q=1"]);
      client.close();
    });

    it("refuses an upgrade with a whole reply", async ({ serve }) => {
      const { url } = await serve({
        upgrade: async () => ({ status: 401, headers: { a: "b" }, body: "né" }),
      });
      const [, response] = await once(new WebSocket(url), "unexpected-response");
      expect([response.statusCode, response.headers.a, `${await response.toArray()}`]).toEqual([
        401,
        "b",
        "né",
      ]);
    });

    it("opens nothing for a client that left during the upgrade", async ({ serve }) => {
      let accept = null;
      let opened = false;
      const { raw } = await serve({ upgrade: () => new Promise((resolve) => (accept = resolve)) });
      const key = "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13";
      const socket = raw(
        `GET / HTTP/1.1\r\nHost: h\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n${key}\r\n\r\n`,
      );
      await expect.poll(() => accept).toBeTruthy();
      socket.resetAndDestroy();
      await sleep(200);
      accept({ open: () => (opened = true) });
      await sleep(50);
      expect(opened).toBe(false);
    });

    it("carries text and binary of every frame size, and pings", async ({ pair }) => {
      const { client, socket, seen, received } = await pair();
      const texts = [0, 125, 126, 65_535, 65_536].map((size) => "x".repeat(size));
      socket.cork(() => {
        for (const text of texts) socket.cork(() => socket.send(Buffer.from(text)));
        socket.send("é", true);
      });
      socket.ping();
      client.send("x".repeat(LIMIT));
      client.send(Buffer.from("b"));
      await expect.poll(() => seen.pongs).toBe(1);
      expect(received).toEqual([...texts.map((text) => [text, false]), ["é", true]]);
      expect(seen.messages).toEqual([
        ["x".repeat(LIMIT), false],
        ["b", true],
      ]);
    });

    it("survives an exception in a cork", async ({ pair }) => {
      const { socket, received } = await pair();
      expect(() => socket.cork(() => JSON.parse("{"))).toThrow(SyntaxError);
      socket.send("after");
      await expect.poll(() => received).toEqual([["after", false]]);
    });

    it.for([LIMIT + 1, 60 * MB])("closes with 1009 on a message of %i bytes", async (size, { pair }) => {
      const { client, seen, closed } = await pair();
      client.send(Buffer.alloc(size, "x"), { binary: false });
      expect((await closed)[0]).toBe(1009);
      await expect.poll(() => seen).toMatchObject({ messages: [], closed: 1 });
    });

    it("drops nothing for a slow reader, and closes only after the backlog", async ({ pair }) => {
      const { client, socket, seen, received, closed } = await pair();
      const scratch = Buffer.alloc(10_000);
      const flood = () => {
        client.pause();
        for (let i = 0; i < 2000; i++) socket.send(scratch.fill(`${i} `));
        expect(socket.buffered()).toBeGreaterThan(MB);
        client.resume();
      };
      flood();
      await expect.poll(() => seen.drains > 0 && socket.buffered() === 0).toBe(true);
      flood();
      socket.close(1012, "é".repeat(100));
      socket.send("too late");
      expect(await closed).toEqual([1012, "é".repeat(61)]);
      expect(received.map(([text]) => Number.parseInt(text, 10))).toEqual(
        Array.from({ length: 4000 }, (_, i) => i % 2000),
      );
    });

    it("can send and close as it opens", async ({ pair }) => {
      const { received, closed, seen } = await pair((socket) => {
        socket.send("bye");
        socket.close(4001, "taken");
      });
      expect([await closed, received]).toEqual([[4001, "taken"], [["bye", false]]]);
      await expect.poll(() => seen.closed).toBe(1);
    });

    it.for(["client", "server"])("is safe to use after the %s has dropped it", async (side, { pair }) => {
      const { client, socket, seen } = await pair();
      if (side === "client") client.terminate();
      else socket.cork(() => socket.terminate());
      expect(seen.closed).toBe(0);
      await expect.poll(() => seen.closed).toBe(1);
      socket.cork(() => socket.send("late"));
      socket.ping();
      socket.close(1000, "");
      socket.terminate();
      expect([socket.buffered(), seen.closed]).toEqual([0, 1]);
    });
  });

  it("says that a port is in use", async ({ serve }) => {
    const { listener } = await serve({ request() {}, upgrade() {} });
    const app = { request() {}, upgrade() {} };
    await expect(listen(app, { ...options, engine, port: listener.port })).rejects.toThrow(
      `server.port: port ${listener.port} on 127.0.0.1 is already in use`,
    );
  });

  it("drops what remains when it closes", async ({ pair }) => {
    const { listener, closed, seen } = await pair();
    await listener.close();
    expect((await closed)[0]).toBe(1006);
    await expect.poll(() => seen.closed).toBe(1);
    await expect(fetch(`http://127.0.0.1:${listener.port}`)).rejects.toThrow();
  });

  it("times out half-sent requests, but no quiet socket or slow stream", async ({ serve, pair, stream }) => {
    const quiet = await pair();
    const [stalled, recovered] = [await stream(), await stream()];
    for (const { reply } of [stalled, recovered]) reply.write(Buffer.alloc(20 * MB));
    await recovered.take(20 * MB);

    const { raw } = await serve({ request: echoBody });
    const halves = [
      "",
      "GET / HTTP/1.1\r\nHo",
      "POST / HTTP/1.1\r\nHost: h\r\nContent-Length: 9\r\n\r\nhalf",
    ];
    const dropped = halves.map((text) => new Promise((resolve) => raw(text).resume().on("close", resolve)));
    await Promise.all([...dropped, sleep(13_000)]);

    await stalled.take(20 * MB);
    for (const { reply, take } of [stalled, recovered]) {
      reply.write("alive");
      expect(`${await take(5)}`).toBe("alive");
      reply.end();
    }
    expect(quiet.seen.closed).toBe(0);
    quiet.client.close();
  });
});
