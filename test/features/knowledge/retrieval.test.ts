import { describe, expect, test } from "vitest";
import { scrape } from "../../core/telemetry/scrape.ts";
import { gate, providerOf, setup, simulator, startGateway } from "../../support/harness.ts";
import {
  EMAIL,
  FIELD,
  folderOf,
  jsonProvider,
  readIn,
  setupAssistant,
  TOPIC,
  textOf,
} from "../assistants/support.ts";
import { httpServer, offered, resultsIn, serverAnswering } from "../tools/servers.ts";

const GARDEN = {
  "roses.md": "# Roses\n\n## Pruning\n\nPrune roses in February.\n\n## Feeding\n\nFeed roses in May.",
  "tulips.txt": "Plant tulips in October.",
};
const garden = (settings?) => ({
  type: "folder",
  path: folderOf(GARDEN),
  base_url: "https://docs.example/",
  ...settings,
});
const SEARCH = { toolCalls: [{ name: "knowledge__file_search", arguments: { query: "roses" } }] };
const ROSES = {
  doc_url: "https://docs.example/roses.md",
  doc_title: "Roses",
  source: "docs",
  document_id: "roses.md",
};
const CHUNKS = { [FIELD]: { include_chunks: true } };

const hit = (name, score, attributes = {}) => ({
  ...{ file_id: `file-${name}`, filename: `${name}.pdf`, score, attributes },
  content: [{ type: "text", text: `${name} at ${score}` }],
});

/** An assistant with a vector store for each entry of `stores`, which gives that store's hits. */
async function withStores(stores, { helper, settings } = {}) {
  const sim = await simulator();
  const service = await jsonProvider(async (_, path) => ({ data: await stores[path.split("/")[3]]() }));
  const names = Object.keys(stores);
  const source = (name) => ({
    type: "vector_store",
    provider: "vs",
    vector_store_id: name,
    ...settings?.[name],
  });
  const kit = await setupAssistant({
    providers: { sim: providerOf(sim), vs: service.provider },
    knowledge: Object.fromEntries(names.map((name) => [name, source(name)])),
    helper: { knowledge: names, ...helper },
  });
  return { ...kit, sim, service };
}

describe("inline retrieval", () => {
  test("asks the sources at once, merges by score and weight, and lists each document once", async () => {
    const [aAsked, bAsked] = [gate(), gate()];
    const link = (part) => ({ url: `https://kb.example/soil#${part}`, title: "Soil" });
    const stores = {
      a: async () =>
        (await (aAsked.open() ?? bAsked.until)) ?? [
          hit("soil", 0.9, link(1)),
          hit("soil", 0.5, link(2)),
          hit("weeds", 0.1),
        ],
      b: async () =>
        (await (bAsked.open() ?? aAsked.until)) ?? [hit("water", 0.3, { url: "javascript:alert(1)" })],
    };
    const filters = { type: "eq", key: "lang", value: "en" };
    const { ask, sim, service } = await withStores(stores, {
      helper: { top_k: 3 },
      settings: { b: { weight: 2, filters } },
    });
    const { body } = await ask("Soil?", CHUNKS);

    expect(body[FIELD].chunks.map(({ text }) => text)).toEqual([
      "soil at 0.9",
      "water at 0.3",
      "soil at 0.5",
    ]);
    expect(body.referenced_documents).toEqual([
      { doc_url: "https://kb.example/soil#1", doc_title: "Soil", source: "a", document_id: "file-soil" },
      { doc_url: null, doc_title: "water.pdf", source: "b", document_id: "file-water" },
    ]);
    expect(readIn(sim.requests[0])).toMatch(/soil at 0.9.*water at 0.3.*soil at 0.5.*Soil\?/);
    expect(service.requests.find(({ path }) => path === "/v1/vector_stores/b/search")).toMatchObject({
      headers: { authorization: "Bearer service-key" },
      body: { query: "Soil?", max_num_results: 3, filters },
    });
  });

  test("finishes a search whose provider is replaced meanwhile", async () => {
    const [asked, replaced] = [gate(), gate()];
    const service = await jsonProvider(async () => {
      asked.open();
      await replaced.until;
      return { data: [hit("soil", 0.9)] };
    });
    const written = {
      log: { level: "silent" },
      providers: { sim: providerOf(await simulator()), vs: service.provider },
      knowledge: { docs: { type: "vector_store", provider: "vs", vector_store_id: "docs" } },
      assistants: { helper: { model: "sim/m", knowledge: ["docs"] } },
    };
    const { gateway, post } = await startGateway(written);
    const answer = post("/v1/responses", { model: "helper", input: "Soil?" });
    await asked.until;
    const vs = { ...service.provider, api_key: "rotated" };
    await gateway.reload({ ...written, providers: { ...written.providers, vs } });
    replaced.open();
    expect((await answer).body.referenced_documents).toHaveLength(1);
  });

  test("reports a source that fails, hangs or talks nonsense, and goes on", async () => {
    const stores = {
      up: () => [hit("soil", 0.9)],
      failing: () => Promise.reject(new Error("down")),
      hanging: () => new Promise(() => {}),
      odd: () => "nonsense",
    };
    const kit = await withStores(stores, { settings: { hanging: { timeout: "50ms" } } });
    const { body } = await kit.ask("Soil?");
    expect(textOf(body)).toBe("You said: Soil?");
    expect(body.referenced_documents).toHaveLength(1);
    expect(body[FIELD].unavailable_sources.sort()).toEqual(["failing", "hanging", "odd"]);
    expect((await scrape(kit)).sum("turnwire_knowledge_failures_total")).toBe(3);
    const chat = await kit.post("/v1/chat/completions", {
      model: "helper",
      messages: [{ role: "user", content: "Soil?" }],
    });
    expect(chat.headers.get("x-gateway-warnings")).toContain("knowledge.failing=ignored");
  });

  test("takes an MCP tool for a source, which sees only redacted questions that have passed", async () => {
    const kit = await httpServer();
    const mcp = (tool, settings?) => ({ type: "mcp", server: "kit", tool, ...settings });
    const { ask } = await setupAssistant({
      mcp: { servers: [{ name: "kit", ...kit.config, tools: { erase: { approval: "deny" } } }] },
      shields: { pii: EMAIL, topic: TOPIC },
      knowledge: {
        listed: mcp("search", { arguments: { max_num_results: 2 } }),
        plain: mcp("run", { query_argument: "code" }),
        denied: mcp("erase", { query_argument: "path" }),
        failing: mcp("fail"),
      },
      helper: { shields: ["pii", "topic"], knowledge: ["listed", "plain", "denied", "failing"] },
    });
    await ask("A poem");
    expect(kit.calls()).toEqual([]);
    const { body } = await ask("Soil, ann@acme.com?", CHUNKS);
    expect(kit.calls().find(({ name }) => name === "search").args).toEqual({
      query: "Soil, [EMAIL]?",
      max_num_results: 2,
    });
    expect(body[FIELD].chunks.map(({ text }) => text)).toEqual(["ran Soil, [EMAIL]?", "About a"]);
    expect(body[FIELD].unavailable_sources.sort()).toEqual(["denied", "failing"]);
    expect(body.referenced_documents).toMatchObject([{ doc_url: "https://example.com/a", doc_title: "A" }]);
  });

  const HITS = [{ url: "https://example.com/a", title: "A", content: "About a" }];
  const saying = (data, structuredContent?) => ({
    content: [{ type: "text", text: JSON.stringify(data) }],
    structuredContent,
  });
  const PROSE = { answer: "In May.", sources: [] };
  test.each([
    ["after an empty list", saying({ images: [], results: HITS }), ["About a"]],
    ["after a list of words", saying({ terms: ["soil"], results: HITS }), ["About a"]],
    ["after a list of other things", saying({ facets: [{ count: 1 }], results: HITS }), ["About a"]],
    ["as text that is wrapped in a structure", saying(HITS, { result: JSON.stringify(HITS) }), ["About a"]],
    ["as an empty list", saying({ query: "Soil?", results: [] }), []],
    ["as prose beside an empty list", saying(PROSE), [JSON.stringify(PROSE)]],
  ])("reads an MCP tool's hits %s", async (_, result, texts) => {
    const { ask } = await setupAssistant({
      mcp: { servers: [{ name: "wiki", url: await serverAnswering(result) }] },
      knowledge: { wiki: { type: "mcp", server: "wiki", tool: "search" } },
      helper: { knowledge: ["wiki"] },
    });
    const { body } = await ask("Soil?", CHUNKS);
    expect(body[FIELD].unavailable_sources).toEqual([]);
    expect(body[FIELD].chunks.map(({ text }) => text)).toEqual(texts);
  });

  test.each([
    [{ [FIELD]: { no_tools: true } }],
    [{ tool_choice: "none" }],
    [{ tools: [] }],
    [{ tool_choice: { type: "allowed_tools", tools: [] } }],
  ])("is not turned off by %j", async (fields) => {
    const { ask, sim } = await setupAssistant({
      knowledge: { docs: garden() },
      helper: { knowledge: ["docs"], retrieval: "both" },
    });
    sim.script("February.");
    expect((await ask("When to prune?", fields)).body.referenced_documents).toEqual([ROSES]);
    expect(readIn(sim.requests[0])).toContain("Prune roses in February.");
  });

  test("gives passages to their own turn and its tool calls, and keeps them out of the history", async () => {
    const { connect, get, sim } = await setupAssistant({
      knowledge: { docs: garden() },
      helper: { knowledge: ["docs"] },
    });
    const socket = await connect();
    const turn = (input, previous, fields?) =>
      socket.turn({ model: "helper", input, store: true, previous_response_id: previous?.id, ...fields });
    const first = await turn("When to prune?", undefined, { tools: [{ type: "function", name: "f" }] });
    const second = await turn(
      [{ type: "function_call_output", call_id: first.response.output[0].call_id, output: "ok" }],
      first,
    );
    await turn("Tulips?", second);
    expect(sim.requests.map((request) => readIn(request).match(/February|October/g))).toEqual([
      ["February"],
      ["February"],
      ["October"],
    ]);
    expect((await get(`/v1/responses/${first.id}/input_items`)).text).not.toContain("February");
  });

  test("counts its passages when the provider reports no usage", async () => {
    const path = folderOf({ "long.md": "roses ".repeat(250) });
    const { ask, sim, bills } = await setupAssistant({
      knowledge: { docs: { type: "folder", path } },
      helper: { knowledge: ["docs"] },
    });
    sim.script({ usage: null });
    await ask("Roses?");
    expect((await bills())[0].usage.input_tokens).toBeGreaterThan(375);
  });

  test("searches only the sources that the request picks and the caller's roles allow", async () => {
    const [ann, bob] = [
      { key: "ann-key-0123456789abcdef", user: "ann", roles: ["staff"] },
      { key: "bob-key-0123456789abcdef", user: "bob" },
    ];
    const { ask } = await setupAssistant({
      auth: { api_keys: [ann, bob] },
      knowledge: { docs: garden({ roles: ["staff"] }) },
      helper: { knowledge: ["docs"] },
    });
    expect((await ask("Roses?", {}, ann)).body.referenced_documents).toEqual([ROSES]);
    expect((await ask("Roses?", { [FIELD]: { source_ids: [] } }, ann)).body.referenced_documents).toEqual([]);
    expect((await ask("Roses?", {}, bob)).body.referenced_documents).toEqual([]);
    expect((await ask("Roses?", { [FIELD]: { source_ids: ["docs"] } }, bob)).status).toBe(404);
    const tools = [{ type: "file_search", vector_store_ids: ["docs"] }];
    expect((await ask("Roses?", { model: "sim/main", tools }, bob)).status).toBe(404);
  });
});

describe("file_search", () => {
  const tools = [{ type: "file_search", vector_store_ids: ["docs"] }];

  test.each(["responses-ws", "chat", "messages"])(
    "works with no assistant, on a model that speaks %s",
    async (api) => {
      const { post, sim } = await setup({ provider: { api }, knowledge: { docs: garden() } });
      sim.script(SEARCH, "February.");
      const { body } = await post("/v1/responses", { model: "m", input: "When?", tools });
      expect(body.output[0]).toMatchObject({
        type: "file_search_call",
        status: "completed",
        queries: ["roses"],
      });
      expect(body.output[0].results).toHaveLength(2);
      expect(resultsIn(sim.requests[1])[0]).toContain("Prune roses in February.");
      expect(body.referenced_documents).toEqual([ROSES]);
    },
  );

  test("is an assistant's only retrieval if it says so, and shares its references with inline retrieval", async () => {
    for (const retrieval of ["tool", "both"]) {
      const { ask, sim } = await setupAssistant({
        knowledge: { docs: garden() },
        helper: { knowledge: ["docs"], retrieval },
      });
      sim.script(SEARCH, "February.");
      expect((await ask("When to prune?")).body.referenced_documents).toEqual([ROSES]);
      expect(offered(sim.requests[0])).toEqual(["knowledge__file_search"]);
      expect(readIn(sim.requests[0]).includes("February")).toBe(retrieval === "both");
    }
  });

  test("tells the model and the client of a source that is down", async () => {
    const { ask, sim } = await withStores(
      { failing: () => Promise.reject(new Error("down")) },
      { helper: { retrieval: "tool" } },
    );
    sim.script(SEARCH, "Sorry.");
    const { body } = await ask("Roses?");
    expect(body).toMatchObject({ status: "completed", [FIELD]: { unavailable_sources: ["failing"] } });
    expect(resultsIn(sim.requests[1])[0]).toContain("cannot be searched");
  });

  test("leaves a provider's own stores to it, and refuses what it cannot honour", async () => {
    const { post, sim } = await setup({ knowledge: { docs: garden() } });
    const ask = (entry) =>
      post("/v1/responses", { model: "m", input: "Hi", tools: [{ ...tools[0], ...entry }] });
    await ask({ vector_store_ids: ["vs_1"] });
    expect(sim.requests[0].body.tools).toEqual([{ type: "file_search", vector_store_ids: ["vs_1"] }]);
    expect((await ask({ vector_store_ids: ["docs", "vs_1"] })).status).toBe(404);
    expect((await ask({ filters: { type: "eq" } })).body.error.param).toBe("tools[0].filters");
  });

  test("refuses a second entry, whose sources would never be searched", async () => {
    const { post, sim } = await setup({ knowledge: { docs: garden(), more: garden() } });
    const both = ["docs", "more"].map((name) => ({ type: "file_search", vector_store_ids: [name] }));
    const { status, body } = await post("/v1/responses", { model: "m", input: "Hi", tools: both });
    expect([status, body.error?.param, sim.requests.length]).toEqual([400, "tools", 0]);
  });
});
