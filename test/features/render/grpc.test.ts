import { join } from "node:path";
import { status } from "@grpc/grpc-js";
import { expect, test } from "vitest";
import { folderWith, serve } from "../../cli/processes.ts";
import { certificates, noOpenssl } from "../../support/certificates.ts";
import { clientOf } from "../../support/harness.ts";
import { COMPLETION, grpcClient, spelt, startRenderer, tinyModel, user } from "./support.ts";

const models = () => ({ m: tinyModel("{% for m in messages %}{{ m.content }}{% endfor %}") });
const prompt = { model: "m", prompt: { text: "a" } };
const IDS = { token_ids: [128, 97], count: 2 };

test("every kind of prompt renders", async () => {
  const { completion } = grpcClient((await startRenderer({ models: models() })).grpc);
  const idsOf = async (given, fields?) =>
    (await completion({ model: "m", prompt: given, ...fields })).token_ids;
  expect(await idsOf({ text: "a" }, { add_special_tokens: false, echo: true })).toEqual([97]);
  expect(await idsOf({ text: "" })).toEqual([128]);
  expect(await idsOf({ texts: { texts: ["a", "b"] } })).toEqual([128, 97, 128, 98]);
  expect(await idsOf({ token_ids: { token_ids: [0, 7] } })).toEqual([0, 7]);
  expect(await idsOf({ token_id_batches: { batches: [{ token_ids: [1] }, { token_ids: [2] }] } })).toEqual([
    1, 2,
  ]);
});

test("the field numbers are SMG's", async () => {
  const template = "{{ messages | tojson }}{{ tools | tojson }}{{ tool_choice }}{{ add_generation_prompt }}";
  const { client } = grpcClient((await startRenderer({ models: { m: tinyModel(template) } })).grpc);
  const field = (number, ...content) => {
    const bytes = Buffer.concat(content.map((each) => Buffer.from(each)));
    return Buffer.concat([Buffer.from([number * 8 + 2, bytes.length]), bytes]);
  };
  const send = (method, fields, read = (bytes) => bytes) =>
    new Promise((done) => {
      const path = `/smg.grpc.render.RenderService/${method}`;
      client.makeUnaryRequest(path, Buffer.concat, read, fields, (error, reply) => done(error ?? reply));
    });

  const noSpecialTokens = Buffer.from([6 * 8, 0]);
  const reply = await send("RenderCompletion", [field(1, "m"), field(2, field(1, "ab")), noSpecialTokens]);
  expect([...reply]).toEqual([...field(1, "ab"), 2 * 8, 2]);

  const call = field(5, field(1, "c"), field(2, "function"), field(3, field(1, "f"), field(2, "{}")));
  const chat = [
    field(1, field(1, "assistant"), field(3, field(1, "text"), field(2, "A")), call, field(8, "R")),
    field(1, field(1, "tool"), field(2, "B"), field(4, "N"), field(6, "c")),
    field(2, "m"),
    field(3, field(1, "function"), field(2, field(1, "f"), field(2, "D"), field(3, "{}"), [4 * 8, 1])),
    field(4, "auto"),
    Buffer.from([6 * 8, 0]),
  ];
  const shown = spelt(await send("RenderChat", chat, client.RenderChat.responseDeserialize));
  const [, messages, tools, rest] = /^(.*\])(\[.*\])(\w+)$/.exec(shown);
  expect(JSON.parse(messages)).toMatchObject([
    { content: "A", reasoning: "R", tool_calls: [{ id: "c", function: { name: "f", arguments: {} } }] },
    { role: "tool", content: "B", name: "N", tool_call_id: "c" },
  ]);
  expect(JSON.parse(tools)[0].function).toEqual({
    name: "f",
    description: "D",
    parameters: {},
    strict: true,
  });
  expect(rest.toLowerCase()).toBe("autofalse");
});

test("faults have their status codes", async () => {
  const { chat, completion } = grpcClient(
    (await startRenderer({ models: models(), max_prompt_size: 999 })).grpc,
  );
  const image = { type: "image_url", image_url: { url: "x" } };
  for (const [fields, code, words] of [
    [{ model: "渡轮" }, status.NOT_FOUND, "渡轮"],
    [{ messages: [] }, status.INVALID_ARGUMENT, "messages"],
    [{ messages: [{ role: "tool", content: "a" }] }, status.INVALID_ARGUMENT, "tool_call_id"],
    [{ messages: [{ role: "user", content_parts: [image] }] }, status.INVALID_ARGUMENT, "image_url"],
    [
      { tools: [{ function: { name: "f", parameters_json: "{" } }] },
      status.INVALID_ARGUMENT,
      "parameters_json",
    ],
    [{ chat_template: "x" }, status.INVALID_ARGUMENT, "chat_template"],
    [{ messages: [user("a".repeat(1000))] }, status.RESOURCE_EXHAUSTED, "max_prompt_size"],
  ]) {
    const error = await chat({ model: "m", messages: [user("Hi")], ...fields });
    expect([error.code, error.details]).toEqual([code, expect.stringContaining(words)]);
  }
  const error = await completion({ model: "m" });
  expect(error.metadata.get("turnwire-error-code")).toEqual(["missing_required_parameter"]);
});

test("HTTP and gRPC are under the same auth", async () => {
  const auth = {
    api_keys: [
      { key: "good-key", roles: ["router"] },
      { key: "narrow-key", roles: ["router"], models: ["other"] },
      { key: "plain-key" },
    ],
    access_rules: [{ role: "router", actions: ["render.create"] }],
  };
  const { grpc, post } = await startRenderer({ models: models() }, { auth });
  const { completion } = grpcClient(grpc);
  for (const [headers, http, code] of [
    [{}, 401, status.UNAUTHENTICATED],
    [{ authorization: "Bearer wrong" }, 401, status.UNAUTHENTICATED],
    [{ authorization: "Bearer plain-key" }, 403, status.PERMISSION_DENIED],
    [{ authorization: "Bearer narrow-key" }, 403, status.PERMISSION_DENIED],
    [{ authorization: "Bearer good-key" }, 200, undefined],
    [{ "x-api-key": "good-key" }, 200, undefined],
  ]) {
    const reply = await post(COMPLETION, { model: "m", prompt: "a" }, { headers });
    expect([reply.status, (await completion(prompt, headers)).code]).toEqual([http, code]);
  }
});

test.skipIf(noOpenssl)("server.tls covers gRPC too", async () => {
  const { ca, cert, key } = certificates();
  const folder = folderWith({ cert, key });
  const tls = { cert_file: join(folder, "cert"), key_file: join(folder, "key") };
  const { grpc } = await startRenderer({ models: models() }, { server: { port: 0, tls } });
  expect(await grpcClient(grpc, ca).completion(prompt)).toEqual(IDS);
  expect((await grpcClient(grpc).completion(prompt)).code).toBe(status.UNAVAILABLE);
});

test("a port that is taken, or open to all without auth, stops the start", async () => {
  const port = (await startRenderer({ models: models() })).grpc.split(":")[1];
  const start = (grpc) => startRenderer({ models: models(), grpc });
  await expect(start({ port })).rejects.toThrow(/render.grpc.port.*already in use/);
  await expect(start({ port: 0, host: "0.0.0.0" })).rejects.toThrow(/render.grpc.host.*with no auth/);
});

test("turnwire serve runs render-only, and stops with a client connected", { timeout: 180_000 }, async () => {
  const server = await serve({ render: { models: models(), grpc: { port: 0 } } });
  expect(await grpcClient(await server.printed(/gRPC: +(\S+)/)).completion(prompt)).toEqual(IDS);
  expect((await clientOf(server.url).post(COMPLETION, { model: "m", prompt: "a" })).body).toEqual(IDS);
  server.child.kill("SIGTERM");
  expect(await server.exited).toMatchObject({ code: 0, stderr: expect.not.stringContaining("demo") });
});
