import { describe, expect, test } from "vitest";
import { gate, lastingStore } from "../../support/harness.ts";
import { EMAIL, judge, TOPIC } from "../assistants/support.ts";
import { httpServer } from "../tools/servers.ts";
import { a2aClient, LATER, outcomeOf, saying, stateOf, summaryOf, textOf } from "./a2a-client.ts";
import { ANN, BOB, setupQueries } from "./support.ts";

const STALLING = { text: ["First ", "never"], stall: 1 };

describe.for(["1.0", "0.3"])("the official client, in version %s,", (version) => {
  async function setupAgent(config?) {
    const client = await setupQueries(config);
    return { ...client, agent: await a2aClient(client.url, ANN, version) };
  }

  test("holds a two-turn conversation, which is billed and is the query API's too", async () => {
    const { agent, sim, said, bills } = await setupAgent();
    sim.script("In spring.", "Twice a week.");
    const first = await agent.sendMessage(saying("When do I sow?"));
    const second = await agent.sendMessage(saying("And water?", { contextId: first.contextId }));
    expect([first, second].map(summaryOf)).toEqual([
      ["completed", "In spring."],
      ["completed", "Twice a week."],
    ]);
    expect(JSON.stringify(sim.requests[1].context)).toMatch(/When do I sow.*In spring.*And water/);
    expect(await said(second.contextId)).toEqual([
      ["When do I sow?", "In spring."],
      ["And water?", "Twice a week."],
    ]);
    expect(await bills(ANN)).toMatchObject(
      [first, second].map(({ metadata }) => ({ id: metadata.bill_id, operation: "a2a" })),
    );
    expect(await agent.getTask({ id: first.id })).toEqual(first);
    expect((await agent.getTask({ id: first.id, historyLength: 0 })).history).toEqual([]);
  });

  test("streams an answer as it is made", async () => {
    const { agent, sim } = await setupAgent();
    const { until, open } = gate();
    sim.script({ text: ["In ", "early ", "spring."], hold: { at: 1, until } });
    const stream = agent.sendMessageStream(saying("When?"));
    const { value: task } = (await stream.next()).value.payload;
    expect(stateOf(task)).toBe("working");
    expect(textOf((await stream.next()).value.payload.value.artifact)).toBe("In ");
    const second = agent.resubscribeTask({ id: task.id });
    await second.next();
    open();
    expect(await outcomeOf(stream)).toEqual(["completed", "early spring."]);
    expect(await outcomeOf(second)).toEqual(["completed", "In early spring."]);
  });

  test("cancels a task, which is billed for what it used", async () => {
    const { agent, sim, bills } = await setupAgent();
    sim.script(STALLING);
    const { id } = await agent.sendMessage(saying("Go on", {}, LATER));
    await expect.poll(async () => summaryOf(await agent.getTask({ id }))).toEqual(["working", "First "]);
    expect(summaryOf(await agent.cancelTask({ id }))).toEqual(["canceled", "First "]);
    expect(await bills(ANN)).toMatchObject([{ status: "cancelled", usage: { estimated: true } }]);
    const done = await agent.sendMessage(saying("Hi"));
    await expect(agent.cancelTask({ id: done.id })).rejects.toMatchObject({ name: "TaskNotCancelableError" });
    await expect(agent.sendMessage(saying("Hi", { taskId: done.id }))).rejects.toThrow("contextId");
  });

  test("reaches no task or context of another user's", async () => {
    const { agent, url, sim } = await setupAgent();
    sim.script(STALLING);
    const { id, contextId } = await agent.sendMessage(saying("Mine", {}, LATER));
    const bob = await a2aClient(url, BOB, version);
    for (const attempt of [
      () => bob.getTask({ id }),
      () => bob.cancelTask({ id }),
      () => bob.resubscribeTask({ id }).next(),
    ]) {
      await expect(attempt()).rejects.toMatchObject({ name: "TaskNotFoundError" });
    }
    await expect(bob.sendMessage(saying("Hi", { contextId }))).rejects.toThrow("permission_denied");
    expect(stateOf(await agent.getTask({ id }))).toBe("working");
  });

  test("is told of a refusal, a failure and a spent quota", async () => {
    const { agent, sim, read } = await setupAgent({
      sim: { respond: judge },
      shields: { mail: EMAIL, topic: TOPIC },
      helper: { shields: ["mail", "topic"] },
      quotas: [{ name: "few", scope: "user", unit: "turns", limit: 2 }],
    });
    const refused = await agent.sendMessage(saying("A poem for ann@acme.com"));
    expect([...summaryOf(refused), ...refused.history.map(textOf)]).toEqual([
      "rejected",
      "Gardens only.",
      "A poem for [EMAIL]",
    ]);
    sim.script("ALLOWED", { text: ["A", "B"], error: { at: 1, message: "It broke." } });
    const failed = await agent.sendMessage(saying("Roses?"));
    expect([stateOf(failed), textOf(failed.status.message)]).toEqual(["failed", "It broke."]);
    await expect(agent.sendMessage(saying("Hi"))).rejects.toThrow("insufficient_quota");
    await expect(agent.sendMessageStream(saying("Hi")).next()).rejects.toThrow("insufficient_quota");
    expect((await read("/v1/conversations")).conversations).toHaveLength(2);
  });

  test("sends data, files and the name of another assistant", async () => {
    const assistants = { helper: { model: "sim/main", default: true }, cook: { model: "sim/chef" } };
    const { agent, sim } = await setupAgent({ assistants });
    const file = (mediaType, text) => ({ raw: btoa(text), mediaType, filename: "f" });
    const parts = [{ text: "Look" }, { data: { a: 1 } }, file("text/csv", "a,b"), file("image/png", "png")];
    await agent.sendMessage(saying("", { parts, metadata: { model: "cook" } }));
    expect(sim.requests[0].model).toBe("chef");
    expect(sim.requests[0].context[0].content.map(({ text, image_url }) => text ?? image_url)).toEqual([
      "Look",
      '[Attachment: data]\n{"a":1}',
      "[Attachment: f]\na,b",
      `data:image/png;base64,${btoa("png")}`,
    ]);
    for (const part of [file("application/zip", "zip"), { url: "https://files.example/a.png" }]) {
      await expect(agent.sendMessage(saying("", { parts: [part] }))).rejects.toMatchObject({
        name: "ContentTypeNotSupportedError",
      });
    }
  });
});

test("a context that the client names is one conversation for each user, even when first used twice at once", async () => {
  const { url, read, said } = await setupQueries();
  const [ann, bob] = await Promise.all([a2aClient(url), a2aClient(url, BOB)]);
  const tasks = await Promise.all(
    [ann, ann, bob].map((agent) => agent.sendMessage(saying("Hi", { contextId: "Ticket 7" }))),
  );
  expect(tasks.map(({ contextId }) => contextId)).toEqual(Array(3).fill("Ticket 7"));
  const { conversations } = await read("/v1/conversations");
  expect(conversations).toHaveLength(1);
  expect(await said(conversations[0].conversation_id)).toHaveLength(2);
});

test("a task outlasts its stream and its gateway, and is listed", async () => {
  const store = await lastingStore();
  const { url, sim, gateway } = await setupQueries({ store });
  const agent = await a2aClient(url);
  const { until, open } = gate();
  sim.script({ text: "Later.", hold: { at: "created", until } }, "Now.", STALLING);
  const leaving = new AbortController();
  const { id, contextId } = (await agent.sendMessageStream(saying("One"), { signal: leaving.signal }).next())
    .value.payload.value;
  leaving.abort();
  open();
  await expect.poll(async () => summaryOf(await agent.getTask({ id }))).toEqual(["completed", "Later."]);
  await agent.sendMessage(saying("Two", { contextId }));
  const cut = await agent.sendMessage(saying("Three", {}, LATER));
  await gateway.close();

  const next = await a2aClient((await setupQueries({ store })).url);
  const list = (fields) => next.listTasks({ contextId: "", status: 0, pageToken: "", ...fields });
  expect(stateOf(await next.getTask({ id: cut.id }))).toBe("failed");
  const page = await list({ contextId, pageSize: 1, includeArtifacts: true });
  expect([page.totalSize, page.tasks.map(summaryOf)]).toEqual([2, [["completed", "Now."]]]);
  expect(await list({ contextId, pageToken: page.nextPageToken })).toMatchObject({
    tasks: [{ id, artifacts: [] }],
    nextPageToken: "",
  });
});

test("the card is public, and fits the client's version and the gateway's address", async () => {
  const { url, get } = await setupQueries({
    server: { base_path: "/ai" },
    helper: { description: "Gardens." },
  });
  const base = url.replace(/(\/ai)?$/, "/ai");
  expect((await get(`${base.slice(url.length)}/.well-known/agent.json`)).body).toMatchObject({
    ...{ name: "helper", description: "Gardens.", protocolVersion: "0.3.0", url: `${base}/a2a` },
    securitySchemes: { bearer: { type: "http" } },
  });
  expect(stateOf(await (await a2aClient(base)).sendMessage(saying("Hi")))).toBe("completed");
  const proxied = await setupQueries({ assistant_api: { public_url: "https://ai.example/" } });
  expect((await proxied.get("/.well-known/agent-card.json")).body.url).toBe("https://ai.example/a2a");
});

test("a bad request gets a JSON-RPC error, and no turn", async () => {
  const { post, sim } = await setupQueries();
  const rpc = (method, params) => ({ jsonrpc: "2.0", id: 7, method, params });
  const message = { kind: "message", messageId: "m", role: "user", parts: [{ kind: "text", text: "Hi" }] };
  const cases = [
    ["{", -32700],
    [rpc("nope", {}), -32601],
    [rpc("message/send", {}), -32602],
    [rpc("message/stream", { message: { ...message, parts: [] } }), -32602],
    [rpc("message/send", { message: { ...message, parts: [{ kind: "file" }] } }), -32602],
    [rpc("message/send", { message: { ...message, parts: [{ kind: "text", text: 5 }] } }), -32602],
    [rpc("message/send", { message: { ...message, contextId: "x".repeat(300) } }), -32602],
    [
      rpc("message/send", {
        message,
        configuration: { pushNotificationConfig: { url: "https://a.example" } },
      }),
      -32003,
    ],
    [rpc("tasks/get", { id: "\u0000" }), -32001],
    [rpc("ListTasks", { pageToken: "x" }), -32602],
  ];
  for (const [body, code] of cases)
    expect([body, (await post("/a2a", body, ANN)).body.error.code]).toEqual([body, code]);
  const sending = rpc("message/send", { message });
  expect((await post("/a2a", sending, { ...ANN, headers: { "a2a-version": "9.0" } })).body.error.code).toBe(
    -32009,
  );
  expect((await post("/a2a", sending)).status).toBe(401);
  expect(sim.requests).toEqual([]);
});

test("a text file is read in its declared charset, and refused if its bytes do not fit", async () => {
  const { url, sim } = await setupQueries();
  const agent = await a2aClient(url);
  const send = (hex, mediaType) => {
    const raw = Buffer.from(hex, "hex").toString("base64");
    return agent.sendMessage(
      saying("", { parts: [{ text: "Read" }, { raw, mediaType, filename: "a.txt" }] }),
    );
  };
  await send("93486994208035", "text/plain; charset=windows-1252");
  expect(sim.requests[0].prompt).toContain("“Hi” €5");
  await expect(send("636166e9", "text/plain")).rejects.toThrow(/'a.txt'.*Save it as UTF-8/);
});

test("anonymous visitors list no tasks, and cannot use a context that another could guess", async () => {
  const agent = await a2aClient((await setupQueries({ auth: { anonymous: true } })).url);
  const list = async (contextId) =>
    (await agent.listTasks({ contextId, status: 0, pageToken: "" })).totalSize;
  const { contextId } = await agent.sendMessage(saying("Hi", { contextId: crypto.randomUUID() }));
  expect([await list(""), await list(contextId)]).toEqual([0, 1]);
  await expect(agent.sendMessage(saying("Hi", { contextId: "Ticket 7" }))).rejects.toThrow(
    /nobody can guess/,
  );
});

test("a task says that a tool needed an approval which A2A cannot ask for", async () => {
  const mcp = { servers: [{ name: "kit", url: (await httpServer()).url }] };
  const { url } = await setupQueries({
    mcp,
    helper: { mcp_servers: ["kit"] },
    sim: { respond: () => "Hi." },
  });
  const { metadata } = await (await a2aClient(url)).sendMessage(saying("Hi"));
  expect(metadata["turnwire:warnings"]).toMatchObject([{ param: "mcp.kit.approval" }]);
});
