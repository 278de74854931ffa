// Uploads and downloads are streams: a side that stops reading stops the other, long before the end.
import { once } from "node:events";
import { request } from "node:http";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { ENGINES, gate, setup } from "../../support/harness.ts";
import { rawProvider } from "./support.ts";

const MB = 1024 ** 2;
/** Four times `limits.max_message_size`, and far more than the kernel's buffers hold. */
const SIZE = 128 * MB;
const FORM = { "content-type": "multipart/form-data; boundary=b" };

/** A stream of `size` bytes that knows how many have been taken from it. */
function source(size) {
  const piece = Buffer.alloc(MB / 16, "x");
  const stream = new Readable({
    read() {
      stream.taken += piece.length;
      this.push(stream.taken > size ? null : piece);
    },
  });
  return Object.assign(stream, { taken: 0 });
}

/** How much had been taken when it stopped moving. A slow machine can only make this smaller. */
async function takenAtRest(stream) {
  for (let before = -1; before !== stream.taken; await sleep(300)) before = stream.taken;
  return stream.taken;
}

async function sizeOf(stream) {
  let size = 0;
  for await (const chunk of stream) size += chunk.length;
  return size;
}

function send(url, body, headers?) {
  const outgoing = request(`${url}/v1/files`, { method: "POST", headers: { ...FORM, ...headers } });
  // After an early answer it is still sending when the gateway closes.
  body.pipe(outgoing.on("error", () => {}));
  const answer = once(outgoing, "response").then(async ([reply]) => ({
    status: reply.statusCode,
    body: await new Response(reply).json(),
  }));
  return { outgoing, answer };
}

const keeping = async (incoming, reply) => {
  const bytes = await sizeOf(incoming).catch(() => undefined);
  reply.end(JSON.stringify({ id: "file-1", bytes }));
};

describe.for(ENGINES)("on %s", (engine) => {
  const setupWith = async (handle, config?) =>
    setup({ engine, provider: { base_url: await rawProvider(handle) }, ...config });

  test.for([{ "content-length": SIZE }, {}])("an upload with %j waits for its provider", async (headers) => {
    const [arrived, reading] = [gate(), gate()];
    const { url } = await setupWith((...exchange) => {
      arrived.open();
      reading.until.then(() => keeping(...exchange));
    });
    const body = source(SIZE);
    const { answer } = send(url, body, headers);
    await arrived.until;
    expect(await takenAtRest(body)).toBeLessThan(SIZE / 2);
    reading.open();
    expect(await answer).toEqual({ status: 200, body: { id: "file-1", bytes: SIZE } });
  });

  test("an upload past the limit is refused, declared or not", async () => {
    const { url, get } = await setupWith(keeping, { limits: { max_file_size: "2MB" } });
    for (const headers of [{ "content-length": 8 * MB }, {}]) {
      expect(await send(url, source(8 * MB), headers).answer).toMatchObject({
        status: 413,
        body: { error: { code: "request_too_large" } },
      });
    }
    expect((await get("/v1/files")).body.data).toEqual([]);
  });

  test("an upload that the provider refuses early is not sent again, and costs nothing", async () => {
    let asked = 0;
    const refusing = (_, reply) => reply.writeHead(503).end(`{"error":{"message":"Full ${++asked}."}}`);
    const { url, bills } = await setupWith(refusing, { files: { upload_fee: 1 } });
    expect((await send(url, source(16 * MB)).answer).status).toBe(503);
    expect(asked).toBe(1);
    expect(await bills()).toMatchObject([{ status: "failed", cost_nano_usd: { total: 0 } }]);
  });

  test("an upload that its client gives up is cut at the provider too", async () => {
    const arrived = gate();
    let complete: boolean | undefined;
    const { url, bills } = await setupWith((incoming) => {
      arrived.open();
      incoming.resume().on("close", () => {
        complete = incoming.complete;
      });
    });
    const body = new Readable({ read() {} });
    body.push("--b");
    const { outgoing, answer } = send(url, body);
    await arrived.until;
    outgoing.destroy();
    await expect(answer).rejects.toThrow();
    await expect.poll(() => complete).toBe(false);
    await expect.poll(bills).toMatchObject([{ operation: "files", status: "failed" }]);
  });

  test("a download waits for its client, and one that breaks off is not passed as whole", async () => {
    const content = source(SIZE);
    let downloads = 0;
    const { url } = await setupWith((incoming, reply) => {
      if (incoming.method === "POST") keeping(incoming, reply);
      else if (downloads++ === 0) content.pipe(reply);
      else reply.write("The start", () => reply.destroy());
    });
    await send(url, source(MB)).answer;
    const [reply] = await once(request(`${url}/v1/files/file-1/content`).end(), "response");
    expect(await takenAtRest(content)).toBeLessThan(SIZE / 2);
    expect(await sizeOf(reply)).toBe(SIZE);
    await expect(fetch(`${url}/v1/files/file-1/content`).then((cut) => cut.text())).rejects.toThrow();
  });
});

test("an id that a provider gives twice stays its first owner's", async () => {
  const api_keys = ["ada", "bob"].map((key) => ({ key, user: key }));
  const { url, get } = await setup({
    provider: { base_url: await rawProvider(keeping) },
    auth: { api_keys },
  });
  const statuses = [];
  for (const key of ["ada", "bob", "ada"])
    statuses.push((await send(url, source(MB), { "x-api-key": key }).answer).status);
  expect(statuses).toEqual([200, 502, 200]);
  expect((await get("/v1/files", { key: "bob" })).body.data).toEqual([]);
});
