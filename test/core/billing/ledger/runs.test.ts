import { expect, test } from "vitest";
import { ADMIN, authWith } from "../../../support/billing.ts";
import { gate, providerOf, setup, simulator, startGateway } from "../../../support/harness.ts";

const RUN = "turnwire:run";
const hi = { model: "m", input: "hi" };

test("a turn's run is its name, else its conversation, its coding session, its socket or its chain", async () => {
  const { post, connect, bills } = await setup();
  const last = async () => (await bills()).at(-1);
  const billOf = async (fields, headers) =>
    (await post("/v1/responses", { ...hi, ...fields }, { headers })) && last();
  const conversation = (await post("/v1/conversations", {})).body.id;
  const coding = { "x-claude-code-session-id": "claude" };
  const named = { ...coding, "x-gateway-run": "nightly build" };
  expect([
    await billOf({ conversation, [RUN]: "field" }, named),
    await billOf({ conversation }, named),
    await billOf({ conversation: { id: conversation } }, coding),
    await billOf({}, coding),
    await billOf({}, { "session-id": "codex", "x-gateway-run": "" }),
  ]).toMatchObject([
    { run_id: "field", conversation_id: conversation },
    { run_id: "nightly build", conversation_id: conversation },
    { run_id: conversation, conversation_id: conversation },
    { run_id: "claude", conversation_id: null },
    { run_id: "codex" },
  ]);

  const first = await billOf();
  const second = await billOf({ previous_response_id: first.response_id });
  const third = await billOf({ previous_response_id: second.response_id });
  expect([first, second, third].map(({ run_id }) => run_id)).toEqual(Array(3).fill(first.response_id));

  await (await connect()).turn({ input: "hi", previous_response_id: third.response_id });
  expect((await last()).run_id).toBe((await last()).session_id);
  await (await connect({ headers: { "session-id": "codex" } })).turn({ input: "hi" });
  expect((await last()).run_id).toBe("codex");
  await post("/v1/embeddings", hi);
  expect((await last()).run_id).toBeNull();
});

test("a run's name reaches the bill on every route, and no provider", async () => {
  const sim = await simulator();
  const provider = (api) => [api, providerOf(sim, { api, forward_headers: ["x-*"] })];
  const { post, bills } = await startGateway({
    providers: Object.fromEntries(["responses", "chat", "messages"].map(provider)),
    auth: authWith(),
  });
  const admin = { key: ADMIN, headers: { "x-gateway-run": "secret-plan" } };
  const messages = [{ role: "user", content: "hi" }];
  const routes = [
    ["/v1/responses", { model: "responses/m", input: "hi" }],
    ["/v1/responses/compact", { model: "responses/m", input: "hi" }],
    ["/v1/chat/completions", { model: "chat/m", messages }],
    ["/v1/chat/completions", { model: "responses/m", messages }],
    ["/v1/messages", { model: "messages/m", messages, max_tokens: 9 }],
    ["/v1/embeddings", { model: "chat/m", input: "hi" }],
  ];
  for (const [path, body] of routes) await post(path, { ...body, [RUN]: "secret-plan" }, admin);
  const key = (await post("/v1/client_secrets", { request: { [RUN]: "secret-plan" } }, admin)).body.value;
  await post("/v1/responses", { model: "responses/m", input: "hi", [RUN]: "other" }, { key });

  expect(await bills(admin)).toMatchObject(Array(7).fill({ status: "completed", run_id: "secret-plan" }));
  expect(JSON.stringify(sim.requests)).not.toContain("secret-plan");
});

test("a run's name that is not short text is refused", async () => {
  const { post, bills } = await setup();
  for (const name of ["", " a", "a\nb", "é", "a".repeat(257), 7, {}]) {
    const { status, body } = await post("/v1/responses", { ...hi, [RUN]: name });
    expect([status, body.error.param]).toEqual([400, RUN]);
  }
  const { body } = await post("/v1/responses", hi, { headers: { "x-gateway-run": "a".repeat(257) } });
  expect(body.error.param).toBe("X-Gateway-Run");
  expect(await bills()).toEqual([]);
});

test("bills of a session are numbered without gaps when two steers merge", async () => {
  const { connect, sim, bills } = await setup();
  const { until, open } = gate();
  sim.script({ text: "a b", hold: { at: 1, until } });
  const socket = await connect();
  socket.create({ input: "hi" });
  const [created] = await socket.until("response.output_text.delta");
  for (const input of ["one", "two"]) {
    socket.send({ type: "response.steer", previous_response_id: created.response.id, input });
    await socket.until("response.steer.accepted");
  }
  open();
  await socket.finish();
  await socket.finish();
  await socket.turn({ input: "next" });
  expect((await bills()).map(({ turn }) => turn)).toEqual([1, 2, 3]);
});

test("and when a turn is refused after one on another lane has begun", async () => {
  const { until, open } = gate();
  const beforeTurn = ({ request }) =>
    request.input === "slow" ? until.then(() => ({ refuse: {} })) : undefined;
  const { connect, bills } = await setup({ hooks: { beforeTurn } });
  const socket = await connect();
  const refused = socket.turn({ input: "slow", stream_id: "a" });
  await socket.turn({ input: "hi", stream_id: "b" });
  open();
  await refused;
  await socket.turn({ input: "hi", stream_id: "b" });
  expect((await bills()).map(({ turn }) => turn)).toEqual([1, 2]);
});
