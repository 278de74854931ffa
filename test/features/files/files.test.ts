import Anthropic from "@anthropic-ai/sdk";
import OpenAI, { toFile } from "openai";
import { describe, expect, test } from "vitest";
import { rawProvider } from "../../api/relays/support.ts";
import { lastingStore, setup, setupPool, startGateway } from "../../support/harness.ts";

const [ADA, BOB] = [{ key: "ada" }, { key: "bob" }];
const api_keys = [ADA, BOB].map(({ key }) => ({ key, user: key }));
const sdk = ({ url }, { key } = ADA) => new OpenAI({ baseURL: `${url}/v1`, apiKey: key, maxRetries: 0 });

async function upload(client, { caller, headers, ...fields } = {}) {
  const file = await toFile(Buffer.from("<h1>Notes</h1>"), "notes.html", { type: "text/html" });
  return sdk(client, caller).files.create({ file, purpose: "user_data", ...fields }, { headers });
}

const reading = (file_id, model = "m") => ({
  model,
  input: [{ role: "user", content: [{ type: "input_file", file_id }] }],
});

test("a file is uploaded, read, downloaded and deleted, and each call of the provider has a bill", async () => {
  const client = await setup({
    auth: { api_keys },
    prices: {},
    billing: { unpriced: "reject" },
    files: { upload_fee: 0.002 },
  });
  const { files } = sdk(client);
  const file = await upload(client);
  expect(file).toMatchObject({ filename: "notes.html", bytes: 14, purpose: "user_data" });
  expect(await files.retrieve(file.id)).toEqual(file);
  expect((await files.list()).data).toEqual([file]);
  const content = await files.content(file.id);
  expect([await content.text(), content.headers.get("content-type")]).toEqual([
    "<h1>Notes</h1>",
    "application/octet-stream",
  ]);
  expect(await files.delete(file.id)).toMatchObject({ deleted: true });
  expect((await files.list()).data).toEqual([]);
  expect((await fetch(`${client.sim.url}/files/${file.id}`)).status).toBe(404);
  expect(await client.bills(ADA)).toMatchObject(
    [2_000_000, 0, 0, 0].map((total) => ({
      operation: "files",
      provider: "sim",
      status: "completed",
      cost_nano_usd: { total },
    })),
  );
});

test("another's file looks like an unknown one on every route, after a restart too", async () => {
  const config = { auth: { api_keys }, store: await lastingStore() };
  const first = await setup(config);
  const { id } = await upload(first);
  await first.gateway.close();
  const client = await startGateway({
    ...config,
    providers: { sim: { api: "responses", base_url: first.sim.url } },
  });
  const answers = async (name) => {
    const path = `/v1/files/${name}`;
    const calls = [
      ["GET", path],
      ["GET", `${path}/content`],
      ["DELETE", path],
      ["GET", `/v1/files?after=${name}`],
    ];
    const replies = await Promise.all(
      calls.map(([method, url]) => client.request(method, url, undefined, BOB)),
    );
    return replies.map(({ status, text }) => [status, text.replace(name, "ID")]);
  };
  expect(await answers(id)).toEqual(await answers("file-unknown"));
  for (const name of [id, "..%2Fmodels", "a%00"]) {
    expect((await answers(name)).map(([status]) => status)).toEqual([404, 404, 404, 404]);
  }
  expect((await sdk(client, BOB).files.list()).data).toEqual([]);
  expect((await sdk(client).files.retrieve(id)).id).toBe(id);
});

describe("in a request", () => {
  test.for(["translated", "passed through"])("only its owner can name a file, with Chat %s", async (way) => {
    const client = await setup({
      auth: { api_keys },
      provider: { also_speaks: way === "translated" ? [] : ["chat"] },
    });
    const { id } = await upload(client);
    const statuses = async (file_id, caller) => {
      const calls = [
        ["/v1/responses", reading(file_id)],
        [
          "/v1/chat/completions",
          { model: "m", messages: [{ role: "user", content: [{ type: "file", file: { file_id } }] }] },
        ],
        ["/v1/images/edits", { model: "m", prompt: "Bluer", images: [{ file_id }] }],
        ["/v1/conversations", { items: reading(file_id).input }],
      ];
      const replies = await Promise.all(calls.map(([path, body]) => client.post(path, body, caller)));
      return [...new Set(replies.map(({ status }) => status))];
    };
    expect(await statuses(id, BOB)).toEqual([404]);
    const socket = await client.connect(BOB);
    expect((await socket.turn(reading(id))).last).toMatchObject({ type: "error", status: 404 });
    expect(client.sim.requests).toEqual([]);
    expect(await statuses(id, ADA)).toEqual([200]);
    expect(await statuses("file-from-elsewhere", ADA)).toEqual([403]);
  });
});

test("an upload goes to the provider that is named, and turns that use the file follow it", async () => {
  const client = await setupPool({ auth: { api_keys }, strategy: "round_robin" });
  await expect(upload(client)).rejects.toThrow("X-Provider header: a, b");
  const { id } = await upload(client, { headers: { "x-provider": "b" } });
  for (const _ of [1, 2, 3]) await client.post("/v1/responses", reading(id), ADA);
  expect(client.sims.map(({ requests }) => requests.length)).toEqual([0, 3]);
});

test("files.provider is the default, and a key reaches only providers where it has a model", async () => {
  const client = await setupPool({
    auth: {
      api_keys: [
        { ...ADA, user: "ada", models: ["m"] },
        { ...BOB, user: "bob", models: ["a/small"] },
      ],
    },
    files: { provider: "b" },
  });
  await upload(client);
  await upload(client, { caller: BOB });
  await expect(upload(client, { caller: BOB, headers: { "x-provider": "b" } })).rejects.toThrow("header: a.");
  expect([await client.bills(ADA), await client.bills(BOB)]).toMatchObject([
    [{ provider: "b" }],
    [{ provider: "a" }],
  ]);
});

test("the list pages, filters and leaves out what has expired, and a user's files are limited", async () => {
  const client = await setup({ auth: { api_keys }, limits: { max_files_per_user: 3 } });
  await upload(client, { expires_after: { anchor: "created_at", seconds: -1 } });
  const ids = [];
  for (const purpose of ["vision", "user_data", "vision"]) ids.push((await upload(client, { purpose })).id);
  const listed = async (query) => {
    const found = [];
    for await (const { id } of sdk(client).files.list(query)) found.push(id);
    return found;
  };
  const oldestFirst = await listed({ limit: 2, order: "asc" });
  expect(oldestFirst.toSorted()).toEqual(ids.toSorted());
  expect(await listed({ limit: 1 })).toEqual(oldestFirst.toReversed());
  expect(await listed({ purpose: "user_data" })).toEqual([ids[1]]);
  await expect(upload(client)).rejects.toMatchObject({ code: "too_many_files" });
  expect((await upload(client, { caller: BOB })).object).toBe("file");
});

test("a file that the provider has lost can still be deleted from the list", async () => {
  const client = await setup({ auth: { api_keys } });
  const { id } = await upload(client);
  await fetch(`${client.sim.url}/files/${id}`, { method: "DELETE" });
  const { files } = sdk(client);
  await expect(files.content(id)).rejects.toMatchObject({ status: 404, error: { source: "provider" } });
  await expect(files.delete(id)).rejects.toMatchObject({ status: 404 });
  expect((await files.list()).data).toEqual([]);
});

test("Anthropic's client keeps its files at a Messages provider", async () => {
  const client = await setup({ auth: { api_keys }, provider: { api: "messages" } });
  const { files } = new Anthropic({ baseURL: client.url, apiKey: ADA.key }).beta;
  const { id } = await files.upload({ file: await toFile(Buffer.from("Notes"), "notes.txt") });
  expect(await (await files.download(id)).text()).toBe("Notes");
  expect((await files.list()).data).toMatchObject([{ id }]);
  await expect(files.download("file_1")).rejects.toMatchObject({
    error: { error: { type: "not_found_error" } },
  });
  await expect(upload(client)).rejects.toThrow("None of your providers keeps files in this API");
});

test("Anthropic's client pages through all its files, and is told of a filter that is not applied", async () => {
  const client = await setup({ auth: { api_keys }, provider: { api: "messages" } });
  const { files } = new Anthropic({ baseURL: client.url, apiKey: ADA.key });
  const file = await toFile(Buffer.from("Notes"), "notes.txt");
  const uploaded = await Promise.all([1, 2, 3].map(async () => (await files.upload({ file })).id));
  const listed = [];
  for await (const { id } of files.list({ limit: 2 })) listed.push(id);
  expect(listed.toSorted()).toEqual(uploaded.toSorted());
  await expect(files.list({ ids: [uploaded[0]] })).rejects.toThrow(/400.*ids/);
  await expect(files.list({ scope_id: "session_1" })).rejects.toThrow(/400.*scope_id/);
});

test("a file that has expired at Anthropic is neither listed nor counted", async () => {
  const expiries = ["2020-01-01T00:00:00Z", "2120-01-01T00:00:00Z"];
  const base_url = await rawProvider((request, reply) =>
    request.resume().on("end", () => {
      const expires_at = expiries.shift();
      reply.end(JSON.stringify({ id: `file_${expires_at.slice(0, 4)}`, type: "file", expires_at }));
    }),
  );
  const { url } = await startGateway({
    providers: { claude: { api: "messages", base_url } },
    limits: { max_files_per_user: 1 },
  });
  const { files } = new Anthropic({ baseURL: url, apiKey: "none", maxRetries: 0 });
  const file = await toFile(Buffer.from("Notes"), "notes.txt");
  await files.upload({ file });
  await files.upload({ file });
  expect((await files.list()).data).toMatchObject([{ id: "file_2120" }]);
});
