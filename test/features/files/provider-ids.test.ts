// Tenants share the provider's account, so an id there is the caller's own or needs `provider_ids.use`.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ID_FIELDS } from "../../../dist/src/features/files/named-ids.js";
import { ADA, outcome, ROOT, setupCallers } from "../../core/auth/support/callers.ts";
import { namingRequests, permissiveProvider } from "../../core/auth/support/provider-ids.ts";
import { gate, lastingStore, setup, startGateway, temporaryFolder } from "../../support/harness.ts";

const BOB = { key: "bob-key" };
const GRANTED = { key: "granted-key" };
const DENIED = "403 permission_denied";
const HI = { role: "user", content: "Hi" };
const AUTH = {
  api_keys: [
    { ...BOB, org: "acme", user: "bob" },
    { ...GRANTED, user: "librarian", roles: ["librarian"] },
  ],
  access_rules: [{ role: "librarian", actions: ["provider_ids.use"] }],
};

async function setupAccount(config?, provider?) {
  const upstream = provider ?? (await permissiveProvider());
  const client = await setupCallers({ auth: AUTH, providers: { sim: upstream.config }, ...config });
  return { ...client, upstream };
}

test("an id at the provider is refused without the grant, and reaches it with the grant or with no auth", async () => {
  const { post, upstream } = await setupAccount();
  const alone = await setup({ providers: { sim: upstream.config } });
  for (const [path, body] of Object.values(namingRequests("THEIRS")).flat()) {
    const label = JSON.stringify(body);
    const { status, text } = await post(path, body, ADA);
    expect([status, text, upstream.bodies], label).toEqual([
      403,
      expect.stringContaining("provider_ids.use"),
      [],
    ]);
    await post(path, body, GRANTED);
    await alone.post(path, body);
    expect(upstream.bodies.splice(0), label).toEqual(Array(2).fill(expect.stringContaining("THEIRS")));
  }
});

test("so it is in a count, a compaction, a background turn, a conversation and a secret's settings", async () => {
  const { post, ask, newSecret, upstream } = await setupAccount();
  const search = { tools: [{ type: "file_search", vector_store_ids: ["THEIRS"] }] };
  const turn = { model: "m", input: "Hi", ...search };
  const items = [{ type: "image_generation_call", id: "THEIRS" }];
  for (const [path, body] of [
    ["/v1/responses/input_tokens", turn],
    ["/v1/responses/compact", turn],
    ["/v1/responses", { ...turn, background: true }],
    ["/v1/messages/count_tokens", { model: "m", messages: [HI], container: "THEIRS" }],
    ["/v1/conversations", { items }],
    ["/v1/client_secrets", { request: search }],
  ]) {
    expect((await post(path, body, ADA)).status, path).toBe(403);
  }
  expect(outcome(await ask(await newSecret({}, GRANTED), search))).toBe(DENIED);
  expect(upstream.bodies).toEqual([]);
  expect(outcome(await ask(await newSecret({ request: search }, GRANTED), search))).toBe("200");
  expect(upstream.bodies.join()).toContain("THEIRS");
});

test("and in a socket's turn, steer, inject and other events, of which the rest are relayed in order", async () => {
  const { connect, sim, url } = await setupCallers({
    auth: { access_rules: [{ role: "*", actions: ["files.write"] }] },
    sim: { steering: true },
  });
  const body = new FormData();
  body.set("purpose", "user_data");
  body.set("file", new Blob(["Notes"]), "notes.txt");
  const own = await (
    await fetch(`${url}/v1/files`, { method: "POST", body, headers: { "x-api-key": ADA.key } })
  ).json();
  const reading = (file_id) => [{ role: "user", content: [{ type: "input_file", file_id }] }];
  const socket = await connect(ADA);
  expect((await socket.turn({ input: reading("THEIRS") })).error.code).toBe("permission_denied");

  const held = gate();
  sim.script({ text: "One two", hold: { at: "end", until: held.until } });
  socket.send({ type: "response.create", model: "m", input: "Hi" });
  const { id } = (await socket.until("response.created")).at(-1).response;
  await socket.until("response.output_item.done");
  socket.send({ type: "response.steer", previous_response_id: id, input: reading("THEIRS") });
  expect((await socket.until("response.steer.failed")).at(-1).error.message).toContain("provider_ids.use");
  for (const event of [
    { type: "response.inject", response_id: id, input: reading("THEIRS") },
    { type: "response.inject", response_id: id, input: [{ type: "item_reference", id: "THEIRS" }] },
    { type: "response.inject", response_id: id, input: [{ type: "reasoning", id: "THEIRS", summary: [] }] },
    { type: "container.attach", container_id: "THEIRS" },
  ]) {
    socket.send(event);
    expect((await socket.until("error")).at(-1).error.code).toBe("permission_denied");
  }
  socket.send({ type: "response.inject", response_id: id, input: reading(own.id) });
  socket.send({ type: "content_part_buffer.create", buffer_id: "mine" });
  await expect
    .poll(() => sim.clientEvents.map(({ event }) => event.type))
    .toEqual(["response.inject", "content_part_buffer.create"]);
  held.open();
  expect(JSON.stringify([sim.clientEvents, sim.requests])).not.toContain("THEIRS");
});

const RAN_CODE = {
  type: "code_interpreter_call",
  id: "ci_1",
  code: "1",
  container_id: "MADE",
  status: "completed",
};
const CITED = { type: "container_file_citation", file_id: "MADE" };
const MADE_FILE = {
  type: "bash_code_execution_tool_result",
  content: { content: [{ type: "bash_code_execution_output", file_id: "MADE" }] },
};
const START = {
  type: "message_start",
  message: { type: "message", id: "msg_1", usage: { input_tokens: 1 } },
};
const ending = (delta) => [
  { type: "message_delta", delta: { stop_reason: "end_turn", ...delta }, usage: { output_tokens: 1 } },
  { type: "message_stop" },
];
const SPOKEN = { audio: { id: "MADE", transcript: "Hello." } };
const USES = namingRequests("MADE");

/** What the provider answers, the first request's own fields, and a request that then names what was made. */
const MADE = [
  [{ output: [RAN_CODE] }, {}, USES.container[0]],
  [{ output: [RAN_CODE] }, {}, USES.container_id[1]],
  [{ output: [{ type: "shell_call", environment: { container_id: "MADE" } }] }, {}, USES.container_id[0]],
  [
    { output: [{ type: "message", role: "assistant", content: [{ annotations: [CITED] }] }] },
    {},
    USES.file_id[0],
  ],
  [{ output: [{ type: "image_generation_call", id: "MADE", result: "AA==" }] }, {}, USES.id[0]],
  [{ output: [{ type: "file_search_call", id: "MADE", queries: ["pay"] }] }, {}, USES.id[1]],
  [
    { output: [{ type: "mcp_approval_request", id: "MADE", arguments: "{}" }] },
    {},
    USES.approval_request_id[0],
  ],
  [{ container: { id: "MADE" } }, {}, USES.container[1]],
  [[START, ...ending({ container: { id: "MADE" } })], { stream: true }, USES.container[2]],
  [{ content: [MADE_FILE] }, {}, USES.file_id[3]],
  [
    [START, { type: "content_block_start", content_block: MADE_FILE }, ...ending()],
    { stream: true },
    USES.file_id[3],
  ],
  [{ type: "message", id: "MADE" }, { thread: { type: "create" } }, USES.previous_message_id[0]],
  [{ choices: [{ message: SPOKEN, finish_reason: "stop" }] }, {}, USES.audio[0]],
  [
    [{ choices: [{ delta: SPOKEN }] }, { choices: [{ finish_reason: "stop" }] }],
    { stream: true },
    USES.audio[0],
  ],
];

test("what the provider made in a caller's turn is that caller's own, stored or not", async () => {
  const { post, upstream } = await setupAccount();
  for (const [index, row] of MADE.entries()) {
    const [answer, fields, [path, use]] = JSON.parse(JSON.stringify(row).replaceAll("MADE", `made_${index}`));
    const before = (await post(path, use, ADA)).status;
    upstream.answer = answer;
    const asking =
      path === "/v1/responses" ? { input: "Hi", store: false } : { messages: [HI], max_tokens: 50 };
    expect((await post(path, { model: "m", ...asking, ...fields }, ADA)).status).toBe(200);
    const statuses = [before, (await post(path, use, BOB)).status, (await post(path, use, ADA)).status];
    expect(statuses, JSON.stringify(answer)).toEqual([403, 403, 200]);
  }
});

test("it stays so after a restart, until the user is erased", async () => {
  const store = await lastingStore();
  const first = await setupAccount({ store });
  first.upstream.answer = { output: [RAN_CODE] };
  await first.ask(ADA);
  await first.gateway.close();
  const { post, request } = await setupAccount({ store }, first.upstream);
  expect((await post(...USES.container[0], ADA)).status).toBe(200);
  await request("DELETE", "/admin/users/ada/content?org=acme", undefined, ROOT);
  expect((await post(...USES.container[0], ADA)).status).toBe(403);
});

test("an id that the model only wrote does not become the caller's", async () => {
  const { post, upstream } = await setupAccount();
  const input = { container: { id: "MADE" }, file_id: "MADE", content: [{ file_id: "MADE" }] };
  upstream.answer = { content: [{ type: "tool_use", id: "MADE", name: "open", input }] };
  await post("/v1/messages", { model: "m", max_tokens: 50, messages: [HI] }, ADA);
  for (const use of [USES.container[1], USES.file_id[3]]) expect((await post(...use, ADA)).status).toBe(403);
});

test("cache diagnostics compare only with the caller's own message, and never refuse the turn", async () => {
  const { post, upstream } = await setupAccount();
  const ask = (previous_message_id, caller) =>
    post(
      "/v1/messages",
      { model: "m", max_tokens: 50, messages: [HI], diagnostics: { previous_message_id } },
      caller,
    );
  upstream.answer = { type: "message", id: "msg_ada" };
  const replies = [await ask(null, ADA), await ask("msg_ada", ADA), await ask("msg_ada", BOB)];
  expect(replies.map(outcome)).toEqual(["200", "200", "200"]);
  expect(replies.map(({ headers }) => headers.get("x-gateway-warnings"))).toEqual([
    null,
    null,
    expect.stringContaining("diagnostics.previous_message_id"),
  ]);
  expect(upstream.bodies.map((body) => JSON.parse(body).diagnostics.previous_message_id)).toEqual([
    null,
    "msg_ada",
    null,
  ]);
});

test("what only looks like an id, or is the same for every account, needs no grant", async () => {
  const folder = temporaryFolder();
  writeFileSync(join(folder, "leave.md"), "Ask your manager.");
  const { post, ask } = await setupAccount({
    knowledge: { handbook: { type: "folder", path: folder, roles: ["*"] } },
  });
  const schema = { type: "object", properties: { file_id: { type: "string" } }, default: { file_id: "a" } };
  const { id } = (await ask(ADA)).body;
  const history = [
    HI,
    { type: "reasoning", id: "rs_1", summary: [] },
    { type: "reasoning", id: "rs_2", summary: [], encrypted_content: "blob" },
    { type: "web_search_call", id: "ws_1", action: { type: "search", query: "news" } },
    { type: "image_generation_call", id: "ig_1", result: "AA==" },
    { type: "mcp_approval_request", id: "mcpr_1", arguments: "{}" },
    { type: "mcp_approval_response", approval_request_id: "mcpr_1", approve: true },
    { type: "function_call", id: "fc_1", call_id: "c", name: "open", arguments: '{"file_id":"a"}' },
    { type: "function_call_output", call_id: "c", output: "Done" },
    {
      type: "message",
      id: "msg_1",
      role: "assistant",
      content: [{ type: "output_text", text: "See", annotations: [CITED] }],
    },
    HI,
  ];
  for (const fields of [
    { input: history },
    { tools: [{ type: "function", name: "open", parameters: schema }] },
    { tools: [{ type: "code_interpreter", container: { type: "auto" } }] },
    { tools: [{ type: "file_search", vector_store_ids: ["handbook"] }] },
    {
      tools: [{ type: "connector", connector_id: "connector_gmail", authorization: "mine" }],
    },
    { prompt_cache_options: { comparison_response_id: id } },
    { metadata: { file_id: "a" }, client_metadata: { agent_id: "a" } },
  ]) {
    expect(outcome(await ask(ADA, fields)), JSON.stringify(fields)).toBe("200");
  }
  const content = [
    { type: "tool_use", id: "a", name: "docker", input: { container: "web" } },
    { type: "server_tool_use", id: "b", name: "run", input: { file_id: "a" } },
    { type: "text", text: "See", citations: [{ type: "page_location", file_id: "a" }] },
    MADE_FILE,
  ];
  const container = { skills: [{ type: "anthropic", skill_id: "pptx" }] };
  const body = { model: "m", max_tokens: 50, container, messages: [HI, { role: "assistant", content }, HI] };
  expect(outcome(await post("/v1/messages", body, ADA))).toBe("200");
});

test("a hook may add an id that the caller could not name", async () => {
  const beforeTurn = ({ request }) => ({ request: { ...request, prompt: { id: "pmpt_operators" } } });
  const { ask, upstream } = await setupAccount({ hooks: { beforeTurn } });
  expect(outcome(await ask(ADA))).toBe("200");
  expect(upstream.bodies.join()).toContain("pmpt_operators");
});

test("provider_ids: refuse still starts, and allow is refused with the step to take", async () => {
  await startGateway({ auth: { provider_ids: "refuse" } });
  await expect(startGateway({ auth: { provider_ids: "allow" } })).rejects.toThrow(
    "grant the action provider_ids.use",
  );
});

/** Fields of the SDKs' types that end in `_id` or `_ids`, and open nothing in the provider's account. */
const NOT_AT_THE_PROVIDER = {
  "pairs two parts of one request": ["call_id", "caller_id", "tool_call_id", "tool_use_id", "tool_id"],
  "lives on the caller's own lane": ["buffer_id", "stream_id", "response_id"],
  "is the client's own name": [
    "video_id",
    "tab_id",
    "download_id",
    "document_ids",
    "user_id",
    "continuation_id",
  ],
  "is only in the provider's events": ["item_id"],
};

test("every id in the types of the providers' SDKs is guarded, or known to open nothing", () => {
  const types = [
    ...["responses/responses", "beta/responses/responses", "chat/completions/completions"],
    ...["completions", "embeddings", "images", "moderations"],
  ]
    .map((name) => `openai/resources/${name}`)
    .concat(
      ["messages/messages", "beta/messages/messages"].map((name) => `@anthropic-ai/sdk/resources/${name}`),
    )
    .map((name) => readFileSync(new URL(`../../../node_modules/${name}.d.ts`, import.meta.url), "utf8"));
  const fields = new Set([...types.join().matchAll(/^\s+(\w+_ids?)\??:/gm)].map(([, field]) => field));
  const tested = Object.keys(namingRequests("any"));
  const known = [...tested, ...Object.values(NOT_AT_THE_PROVIDER).flat()];
  expect(fields).toContain("vector_store_ids");
  expect([...fields, ...Object.keys(ID_FIELDS)].filter((field) => !known.includes(field))).toEqual([]);
});
