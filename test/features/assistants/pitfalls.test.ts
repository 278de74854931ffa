// Mistakes that other assistant servers have made. Those on locks are in locks.test.ts, and those on
// failing open in shields.test.ts.
import { expect, test } from "vitest";
import { serve } from "../../cli/processes.ts";
import { clientOf, gate, PRICE, providerOf, simulator } from "../../support/harness.ts";
import { call, httpServer, offered } from "../tools/servers.ts";
import { EMAIL, folderOf, jsonProvider, setupAssistant, TOPIC, user } from "./support.ts";

test("a long history of messages and tool calls, in no strict pairs, is read whole", async () => {
  const { ask, post, newConversation, calls } = await setupAssistant({
    shields: { pii: EMAIL, topic: TOPIC },
    helper: { shields: ["pii", "topic"] },
  });
  const conversation = await newConversation();
  const round = (n) => [
    ...[user(`a${n}`), user(`b${n}`), { role: "assistant", content: `c${n}` }],
    { type: "function_call", call_id: `call_${n}`, name: "f", arguments: "{}" },
    { type: "function_call_output", call_id: `call_${n}`, output: `d${n}` },
  ];
  const rounds = [...Array(30).keys()].map(round);
  for (let first = 0; first < rounds.length; first += 4)
    await post(`/v1/conversations/${conversation}/items`, { items: rounds.slice(first, first + 4).flat() });
  await ask("Roses?", { conversation });
  expect(calls()[0].context).toMatchObject([...rounds.flat(), user("Roses?")]);
});

test("a provider's status reaches the client as it is", async () => {
  const { ask } = await setupAssistant({
    sim: { respond: ({ prompt }) => ({ error: { status: Number(prompt), retryAfterSeconds: 0 } }) },
  });
  for (const status of [400, 429, 503])
    expect(await ask(String(status))).toMatchObject({ status, body: { error: { source: "provider" } } });
});

test("a held call keeps the arguments that were streamed", async () => {
  const { ask, sim } = await setupAssistant({
    shields: { pii: { ...EMAIL, check: ["output"] } },
    helper: { shields: ["pii"] },
  });
  sim.script({ toolCalls: [{ name: "f", arguments: '{"plant": "rose", "to": "ann@acme.com"}' }] });
  const { events } = await ask("Go", { stream: true, tools: [{ type: "function", name: "f" }] });
  const deltas = events.filter(({ type }) => type === "response.function_call_arguments.delta");
  expect(JSON.parse(deltas.map(({ delta }) => delta).join(""))).toEqual({ plant: "rose", to: "[EMAIL]" });
});

test("a turn that is interrupted, even while it is judged, costs quota", async () => {
  const quotas = [{ name: "tokens", scope: "user", unit: "tokens", limit: 100_000, period: "1d" }];
  const { connect, get, sim, bills, calls } = await setupAssistant({
    quotas,
    shields: { topic: TOPIC },
    helper: { shields: ["topic"] },
  });
  const socket = await connect({ protocols: ["turnwire.v1.json"] });
  sim.script({ text: ["ALL", "OWED"], stall: 1 }, "ALLOWED", { text: ["Prune ", "them"], stall: 1 });
  for (const stalled of [0, 2]) {
    socket.create({ model: "helper", input: "Roses?" });
    await expect.poll(() => sim.requests[stalled]?.deltas).toBe(1);
    socket.send({ type: "turnwire:cancel" });
    await socket.finish();
  }
  expect(calls()).toHaveLength(1);
  expect((await bills()).map(({ status, cost_nano_usd }) => [status, cost_nano_usd.total > 0])).toEqual([
    ["cancelled", true],
    ["cancelled", true],
  ]);
  const tokens = (await bills()).reduce(
    (sum, { usage }) => sum + usage.input_tokens + usage.output_tokens,
    0,
  );
  expect(Number((await get("/v1/quotas")).body.data[0].remaining)).toBe(100_000 - tokens);
});

test("quota is reserved before the judge is asked, so parallel turns cannot overdraw", async () => {
  const quotas = [{ name: "turns", scope: "user", unit: "turns", limit: 1, period: "1d" }];
  const { ask, sim } = await setupAssistant({
    quotas,
    shields: { topic: TOPIC },
    helper: { shields: ["topic"] },
  });
  const { until, open } = gate();
  sim.script({ text: "ALLOWED", hold: { at: "start", until } });
  const [judging, first] = [sim.nextRequest(), ask("Roses?")];
  await judging;
  expect((await ask("Tulips?")).body.error.code).toBe("insufficient_quota");
  open();
  expect((await first).status).toBe(200);
  expect(sim.requests).toHaveLength(2);
});

test("a client cannot replace the operator's headers at an assistant's server or source", async () => {
  const kit = await httpServer();
  const { ask, sim } = await setupAssistant({
    mcp: { servers: [{ name: "kit", ...kit.config, token: "operators" }] },
    knowledge: { wiki: { type: "mcp", server: "kit", tool: "search" } },
    helper: { mcp_servers: ["kit"], knowledge: ["wiki"] },
  });
  sim.script({ toolCalls: [call("add", { a: 1, b: 2 })] }, "Three.");
  await ask(
    "Sum?",
    {},
    { headers: { "mcp-headers": JSON.stringify({ kit: { Authorization: "Bearer mine" } }) } },
  );
  expect(kit.calls().map(({ name }) => name)).toEqual(["search", "add"]);
  expect(new Set(kit.requests.map(({ headers }) => headers.authorization))).toEqual(
    new Set(["Bearer operators"]),
  );
});

test("allowed_tools narrows an assistant's tools for one turn only", async () => {
  const servers = [{ name: "kit", ...(await httpServer()).config, allowed_tools: ["add", "run"] }];
  const { ask, sim } = await setupAssistant({
    sim: { respond: () => "Hi." },
    mcp: { servers },
    helper: { mcp_servers: ["kit"] },
  });
  for (const tools of [[{ type: "mcp", server_label: "kit", name: "add" }], []]) {
    await ask("Hi", { tool_choice: { type: "allowed_tools", tools } });
  }
  await ask("Hi");
  expect(sim.requests.map(offered)).toEqual([["kit__add"], [], ["kit__add", "kit__run"]]);
});

test("no question, answer, prompt or passage is logged, whatever goes wrong", async () => {
  const sim = await simulator();
  const service = await jsonProvider(() => Promise.reject(new Error("down")));
  const { url, child, exited } = await serve({
    log: { level: "debug" },
    providers: { sim: providerOf(sim), vs: service.provider },
    prices: { "sim/*": PRICE },
    shields: { pii: EMAIL, topic: TOPIC },
    knowledge: {
      docs: { type: "folder", path: folderOf({ "a.md": "CANARY passage" }) },
      store: { type: "vector_store", provider: "vs", vector_store_id: "vs" },
    },
    assistants: {
      helper: {
        model: "sim/main",
        system_prompt: "CANARY prompt",
        shields: ["pii", "topic"],
        knowledge: ["docs", "store"],
      },
    },
  });
  sim.script("ALLOWED", "CANARY answer", "CANARY verdict", { error: { status: 400, message: "Bad CANARY" } });
  const statuses = [];
  for (const _ of [1, 2, 3])
    statuses.push((await clientOf(url).post("/v1/responses", { model: "helper", input: "CANARY?" })).status);
  child.kill("SIGTERM");
  const { stdout, stderr } = await exited;
  expect(statuses).toEqual([200, 503, 503]);
  expect(stdout + stderr).toMatch(/source is down.*shield gave no verdict/s);
  expect(stdout + stderr).not.toContain("CANARY");
});
