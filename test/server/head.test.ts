import { once } from "node:events";
import { createServer } from "node:http";
import { connect } from "node:net";
import express from "express";
import { describe, expect, onTestFinished, test } from "vitest";
import { rawProvider } from "../api/relays/support.ts";
import { clientOf, ENGINES, gate, setup } from "../support/harness.ts";

const ADA = { key: "ada" };
const auth = { api_keys: [ADA] };

async function start(host, config?) {
  const started = await setup({ auth, engine: host === "mounted" ? "node" : host, ...config });
  if (host !== "mounted") return started;
  const server = createServer(express().use(started.gateway.handle)).listen(0, "127.0.0.1");
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, "listening");
  return { ...started, ...clientOf(`http://127.0.0.1:${server.address().port}`) };
}

/** Sends `HEAD` and then a `GET` on one connection. A body, or a reply left open, would spoil the second answer. */
async function head({ url }, path, key = ADA.key) {
  const socket = connect(Number(new URL(url).port), "127.0.0.1").setEncoding("latin1");
  onTestFinished(() => void socket.destroy());
  let received = "";
  socket.on("data", (text) => {
    received += text;
  });
  const sent = `Host: localhost\r\nAccept-Encoding: gzip\r\nAuthorization: Bearer ${key}`;
  socket.write(`HEAD ${path} HTTP/1.1\r\n${sent}\r\n\r\n`);
  await expect.poll(() => received).toContain("\r\n\r\n");
  socket.write("GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n");
  await expect.poll(() => received).toMatch(/\{"status":"ok"\}$/);
  const [first, second] = received.split("\r\n\r\n");
  expect(second).toMatch(/^HTTP\/1.1 200/);
  const [status, ...lines] = first.split("\r\n");
  return {
    status: Number(status.split(" ")[1]),
    headers: new Headers(lines.map((line) => line.split(/: (.*)/, 2))),
  };
}

const summary = ({ status, headers }) => [status, headers.get("content-type"), headers.get("content-length")];

describe.for([...ENGINES, "mounted"])("HEAD, %s", (host) => {
  test("has the status and the headers of the GET, and no body", async () => {
    const client = await start(host);
    const { id } = (await client.post("/v1/responses", { model: "m", input: "Hi" }, ADA)).body;
    const stored = `/v1/responses/${id}`;
    for (const [path, status, key = ADA.key] of [
      ["/healthz", 200],
      ["/readyz", 200],
      ["/", 200],
      ["/v1/bills", 200],
      [stored, 200],
      [`${stored}?stream=true`, 200],
      ["/v1/bills", 401, "wrong"],
      ["/admin/keys", 403],
      ["/v1/responses/resp_none", 404],
      ["/v1/chat/completions", 405],
    ]) {
      const answer = await head(client, path, key);
      expect(answer.status, path).toBe(status);
      expect(summary(answer), path).toEqual(summary(await client.get(path, { key })));
    }
    expect((await client.post("/healthz")).headers.get("allow")).toBe("GET, HEAD");
    expect(client.sim.requests).toHaveLength(1);
  });

  test("on the stream of a running turn ends at once, and the turn goes on", async () => {
    const client = await start(host);
    const { until, open } = gate();
    client.sim.script({ text: "Done at last", hold: { at: 1, until } });
    const { id } = (await client.post("/v1/responses", { model: "m", input: "Hi", background: true }, ADA))
      .body;
    const { status, headers } = await head(client, `/v1/responses/${id}?stream=true`);
    expect([status, headers.get("content-type")]).toEqual([200, "text/event-stream; charset=utf-8"]);
    open();
    const { events } = await client.get(`/v1/responses/${id}?stream=true`, ADA);
    expect(events.at(-1).type).toBe("response.completed");
  });

  test("on a file's content stops the download at its first bytes", async () => {
    const downloads = [];
    const base_url = await rawProvider((request, response) => {
      request.resume();
      if (request.method === "POST") return void request.on("end", () => response.end('{"id":"file-1"}'));
      downloads.push(once(response, "close"));
      response.write("the first bytes of many");
    });
    const client = await start(host, { provider: { api: "responses", base_url } });
    const form = new FormData();
    form.set("file", new Blob(["notes"]));
    await fetch(`${client.url}/v1/files`, { method: "POST", headers: { "x-api-key": ADA.key }, body: form });
    expect(summary(await head(client, "/v1/files/file-1/content"))).toEqual([
      200,
      "application/octet-stream",
      null,
    ]);
    expect(await Promise.all(downloads)).toHaveLength(1);
  });
});
