import Sqlite from "better-sqlite3";
import pg from "pg";
import { expect, test } from "vitest";
import { gate, lastingStore, postgres } from "../support/harness.ts";
import { httpServer } from "../tools/servers.ts";
import { ADMIN, ANN, BOB, BOSS, feedbackOn, OUTSIDER, setupQueries, withTools } from "./support.ts";

const KIT = [{ type: "mcp", server_label: "kit" }];
const appending = (text) => ({ toolCalls: [{ name: "kit__append", arguments: JSON.stringify({ text }) }] });
const EVERYWHERE = [
  "a2a_tasks",
  "assistant_records",
  "conversation_items",
  "conversations",
  "items",
  "responses",
  "tool_decisions",
];

/** The tables, whichever there are, with a row that holds `word`. */
async function tablesWith({ url }, word) {
  const client = postgres ? new pg.Client(url) : undefined;
  const sqlite = postgres ? undefined : new Sqlite(url.replace("sqlite:", ""), { readonly: true });
  await client?.connect();
  const rows = async (sql) => sqlite?.prepare(sql).all() ?? (await client.query(sql)).rows;
  const found = [];
  const listing = postgres
    ? "select tablename as name from pg_tables where schemaname = current_schema()"
    : "select name from sqlite_schema where type = 'table'";
  for (const { name } of await rows(listing)) {
    if (JSON.stringify(await rows(`select * from ${name}`)).includes(word)) found.push(name);
  }
  sqlite?.close();
  await client?.end();
  return found.sort();
}

async function setupErasure() {
  const store = await lastingStore();
  const client = await setupQueries({
    store,
    ...withTools(await httpServer()),
    assistant_api: { transcripts: true },
  });
  const { ask, call, post, sim } = client;
  const respond = async (fields, as = ANN) =>
    (await post("/v1/responses", { model: "sim/m", ...fields }, as)).body;

  /** A conversation that has left `word` wherever it can be kept. */
  async function fill(word, as = ANN) {
    sim.script("Noted.", word);
    const { conversation_id } = (await ask(word, { generate_topic_summary: true }, as)).body;
    const conversation = `conv_${conversation_id}`;
    await call("POST", "/v1/feedback", feedbackOn(conversation_id, { user_feedback: word }), as);
    sim.script("Noted.", appending(word), "Done.", word);
    const message = {
      messageId: "m",
      role: "ROLE_USER",
      contextId: conversation_id,
      parts: [{ text: word }],
    };
    await post("/a2a", { jsonrpc: "2.0", id: 1, method: "SendMessage", params: { message } }, as);
    const stored = await respond({ conversation, input: "More", tools: KIT, instructions: word }, as);
    const chained = await respond({ previous_response_id: stored.id, input: "Say it again" }, as);
    return { conversation, stored, chained };
  }
  const eraseAnn = () => client.request("DELETE", "/admin/users/ann/content?org=acme", undefined, ADMIN);
  return { ...client, respond, fill, eraseAnn, holding: (word) => tablesWith(store, word) };
}

test.for(["/v1", "/assistant/v1"])(
  "deleting a conversation at %s leaves nothing of it but bills",
  async (base) => {
    const { fill, respond, holding, request, get, bills } = await setupErasure();
    const { conversation } = await fill("quince");
    const kept = await fill("medlar");
    await respond({ conversation, input: "A copy of my own" }, BOSS);
    const before = await bills(ADMIN);
    expect(await holding("quince")).toEqual(EVERYWHERE);

    expect((await request("DELETE", `${base}/conversations/${conversation}`, undefined, ANN)).status).toBe(
      200,
    );
    expect([await holding("quince"), await holding(conversation)]).toEqual([[], []]);
    expect(await holding("medlar")).toEqual(EVERYWHERE);
    expect((await respond({ previous_response_id: kept.chained.id, input: "Still there?" })).status).toBe(
      "completed",
    );
    expect((await bills(ADMIN)).slice(0, -1)).toEqual(before);
    expect((await get("/admin/tools/audit?order=asc", ADMIN)).body.data).toMatchObject([
      { tool: "append", decision: "allowed", arguments: null },
      { arguments: '{"text":"medlar"}' },
    ]);
  },
);

test("a turn that outlives its conversation stores nothing", async () => {
  const { ask, respond, holding, call, sim, bills } = await setupErasure();
  sim.script("Noted.");
  const { conversation_id } = (await ask("quince")).body;
  const { until, open } = gate();
  const hold = { at: "created", until };
  sim.script({ ...appending("quince"), hold });
  const stored = respond({ conversation: `conv_${conversation_id}`, input: "quince", tools: KIT });
  await expect.poll(() => sim.requests.length).toBe(2);
  sim.script({ text: "quince", hold });
  const queried = ask("quince", { conversation_id });
  await expect.poll(() => sim.requests.length).toBe(3);
  await call("DELETE", `/v1/conversations/${conversation_id}`);
  open();
  await Promise.all([stored, queried]);
  expect(await holding("quince")).toEqual([]);
  expect(await bills(ANN)).toHaveLength(3);
});

test("a deleted conversation cannot be had back from a socket's memory, or a background turn's events", async () => {
  const { ask, connect, respond, call, get } = await setupQueries().then((client) => ({
    ...client,
    respond: async (fields) => (await client.post("/v1/responses", fields, ANN)).body,
  }));
  const conversation = `conv_${(await ask("quince")).body.conversation_id}`;
  const socket = await connect(ANN);
  const { response } = await socket.turn({ model: "sim/m", conversation, input: "Hi", store: false });
  const { id } = await respond({ model: "sim/m", conversation, input: "Hi", background: true });
  const replay = () => get(`/v1/responses/${id}?stream=true`, ANN);
  expect((await replay()).events.at(-1).type).toBe("response.completed");

  await call("DELETE", `/v1/conversations/${conversation}`);
  const { error } = await socket.turn({ model: "sim/m", previous_response_id: response.id, input: "Again" });
  expect(error.code).toBe("previous_response_not_found");
  expect((await replay()).status).toBe(404);
});

test("deleting a user leaves nothing of theirs but bills, and all of everyone else's", async () => {
  const { fill, respond, eraseAnn, holding, bills, sim, connect, ask } = await setupErasure();
  await fill("quince");
  sim.script(appending("quince"), "Done.");
  await respond({ input: "A quince in no conversation", tools: KIT });
  await fill("medlar", BOB);
  await fill("damson", OUTSIDER);
  const before = await bills(ADMIN);
  const socket = await connect(ANN);
  sim.script({ text: ["quince", "never"], stall: 1 });
  const asked = sim.nextRequest();
  const running = respond({ input: "A quince that is still running" });
  await asked;

  expect((await eraseAnn()).body).toMatchObject({
    realm: "api_keys",
    user: "ann",
    deleted: true,
    conversations: 1,
    responses: 4,
  });
  await running;
  expect(await socket.closed).toBe(1008);
  expect(await holding("quince")).toEqual([]);
  expect([await holding("medlar"), await holding("damson")]).toEqual([EVERYWHERE, EVERYWHERE]);
  expect(await bills(ADMIN)).toEqual([
    ...before,
    expect.objectContaining({ user: "ann", status: "cancelled" }),
  ]);
  expect((await ask("A fresh start", { no_tools: true })).status).toBe(200);
});
