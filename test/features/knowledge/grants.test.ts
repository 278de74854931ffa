// What a caller may name, and what an operator may not take away.
import { describe, expect, test } from "vitest";
import { gate, PRICE, providerOf, simulator, startGateway } from "../../support/harness.ts";
import { EMAIL, FIELD, folderOf, readIn, setupAssistant, textOf } from "../assistants/support.ts";

describe("knowledge sources", () => {
  const key = (user, settings?) => ({ key: `${user}-key-0123456789abcdef`, user, ...settings });
  const [NARROW, WIDE, STAFF, ADMIN] = [
    key("narrow", { models: ["helper"] }),
    key("wide"),
    key("staff", { roles: ["staff"] }),
    key("admin", { roles: ["ops"] }),
  ];
  const SOURCES = { own: undefined, hr: undefined, unused: undefined, staff: ["staff"], open: ["*"] };
  const search = (...names) => [{ type: "file_search", vector_store_ids: names }];

  async function withSources() {
    const path = folderOf({ "a.md": "Roses" });
    const actions = ["turns.create", "assistants.query", "assistants.read", "secrets.create"];
    const kit = await setupAssistant({
      auth: {
        api_keys: [NARROW, WIDE, STAFF, ADMIN],
        access_rules: [
          { role: "*", actions },
          { role: "ops", actions: ["admin"] },
        ],
      },
      shields: { pii: EMAIL },
      knowledge: Object.fromEntries(
        Object.entries(SOURCES).map(([name, roles]) => [name, { type: "folder", path, roles }]),
      ),
      assistants: {
        helper: { model: "sim/main", knowledge: ["own"], retrieval: "both", default: true },
        people: { model: "sim/main", knowledge: ["hr"], shields: ["pii"] },
      },
    });
    const query = (name, as) =>
      kit.post(
        "/assistant/v1/query",
        { query: "Roses?", vector_store_ids: [name], generate_topic_summary: false },
        as,
      );
    const ways = {
      source_ids: (name, as) => kit.ask("Roses?", { [FIELD]: { source_ids: [name] } }, as),
      file_search: (name, as) => kit.ask("Roses?", { tools: search(name) }, as),
      query,
      "file_search with no assistant": (name, as) =>
        kit.ask("Roses?", { model: "sim/m", tools: search(name) }, as),
    };
    async function usable(way, as) {
      const names = Object.keys(SOURCES);
      const replies = await Promise.all(names.map((name) => ways[way](name, as)));
      return names.filter((_, index) => replies[index].status === 200).join(" ");
    }
    const secret = async (request?) => ({
      key: (await kit.post("/v1/client_secrets", { request }, STAFF)).body.value,
    });
    return { ...kit, usable, secret };
  }

  test("a caller may name only the assistant's own, and those that their roles grant", async () => {
    const { usable, secret, get, ask } = await withSources();
    for (const way of ["source_ids", "file_search", "query"]) {
      const found = [];
      for (const as of [NARROW, WIDE, STAFF, ADMIN, await secret()]) found.push(await usable(way, as));
      expect(found, way).toEqual(["own open", "own open", "own staff open", "own hr unused open", "own"]);
    }
    expect(await usable("file_search with no assistant", WIDE)).toBe("open");
    expect(await usable("file_search with no assistant", await secret())).toBe("");

    expect((await get("/assistant/v1/rags", NARROW)).body.rags).toEqual(["own", "open"]);
    expect((await ask("Roses?", { model: "people" }, WIDE)).body.referenced_documents).toMatchObject([
      { source: "hr" },
    ]);
  });

  test("a secret has those that its maker names, of those that its maker has", async () => {
    const { secret, ask } = await withSources();
    const statusWith = async (request, model) =>
      (await ask("Roses?", { model }, await secret(request))).status;
    expect(await statusWith({ tools: search("staff") }, "sim/m")).toBe(200);
    expect(await statusWith({ [FIELD]: { source_ids: ["staff"] } }, "helper")).toBe(200);
    expect(await statusWith({ tools: search("hr") }, "sim/m")).toBe(404);
  });

  test("another assistant's shields can be neither named nor listed", async () => {
    const { ask, get } = await withSources();
    for (const [as, status, count] of [
      [NARROW, 404, 0],
      [WIDE, 200, 1],
    ]) {
      expect((await ask("Hi", { [FIELD]: { shield_ids: ["pii"] } }, as)).status).toBe(status);
      expect((await get("/assistant/v1/shields", as)).body.shields).toHaveLength(count);
    }
  });
});

describe("the prompt", () => {
  test("is hidden, and a request's instructions follow it, unless the config says otherwise", async () => {
    for (const [helper, sent, echoed] of [
      [{}, "Be a gardener.\n\nBe brief.", null],
      [{ request_instructions: "replace", hide_prompt: false }, "Be brief.", "Be brief."],
    ]) {
      const { ask, calls } = await setupAssistant({ helper });
      const { body } = await ask("Hi", { instructions: "Be brief." });
      expect([calls()[0].body.instructions, body.instructions]).toEqual([sent, echoed]);
    }
  });

  test("is replaced by a query's system_prompt", async () => {
    const { post, calls } = await setupAssistant();
    await post("/assistant/v1/query", { query: "Hi", system_prompt: "Be brief." });
    expect(calls()[0].body.instructions).toBe("Be brief.");
  });
});

describe("a steer that beforeTurn changes", () => {
  /** Steers a held turn on `model`, at a provider that can steer. `changes` has the hook's, by the steer's text. */
  async function steered(model, changes, held = {}) {
    const kit = await setupAssistant({
      sim: { steering: true },
      shields: { pii: EMAIL },
      helper: { shields: ["pii"] },
      hooks: { beforeTurn: ({ request }) => ({ request: { ...request, ...changes[request.input] } }) },
    });
    const { until, open } = gate();
    kit.sim.script({ text: ["x", "y"], hold: { at: 1, until }, ...held });
    const socket = await kit.connect();
    socket.create({ model, input: "Roses?" });
    const { id } = (await socket.until("response.output_text.delta"))[0].response;
    for (const input of Object.keys(changes)) {
      socket.send({ type: "response.steer", previous_response_id: id, input });
      await socket.until("response.steer.accepted");
    }
    open();
    await socket.finish();
    return { ...kit, socket };
  }

  test.each([
    ["helper", { model: "sim/small" }, { model: "small" }, "ann@acme.com"],
    ["sim/big", { model: "helper" }, { model: "main", instructions: "Be a gardener." }, "[EMAIL]"],
    ["sim/big", { model: "sim/small" }, { model: "small" }, "ann@acme.com"],
    ["sim/big", { instructions: "Be brief." }, { model: "big", instructions: "Be brief." }, "ann@acme.com"],
  ])("from %s to %j runs as any other such turn", async (model, change, sent, shown) => {
    const { socket, sim, bills } = await steered(model, { "ann@acme.com": change });
    expect(textOf((await socket.finish()).response)).toBe(`You said: ${shown}`);
    expect([sim.requests[1].body, sim.clientEvents]).toMatchObject([sent, []]);
    expect((await bills()).map((bill) => bill.model)).toContain(sent.model);
  });

  test.each([
    ["an earlier steer", { First: { model: "sim/small" } }, {}],
    ["the turn that answers a call", {}, { toolCalls: [{ name: "f", arguments: {} }] }],
  ])("to an assistant does not join %s on another model", async (_, earlier, held) => {
    const { socket, sim } = await steered(
      "sim/big",
      { ...earlier, "ann@acme.com": { model: "helper" } },
      held,
    );
    expect((await socket.until("response.steer.failed")).at(-1).steer.input).toBe("ann@acme.com");
    await socket.turn({ model: "sim/big", input: "More" });
    expect(sim.requests.map(readIn).join()).not.toContain("ann@");
  });
});

test("neither a reload nor an admin can take away what a source, a shield or an assistant needs", async () => {
  const sim = await simulator();
  const needs = {
    store: "knowledge.docs.provider",
    judge: "shields.topic.model",
    pooled: "assistants.helper.model",
    summariser: "assistants.helper.compaction.model",
    titles: "assistant_api.topic_model",
  };
  const providers = {
    ...Object.fromEntries(Object.keys(needs).map((name) => [name, providerOf(sim)])),
    pooled: providerOf(sim, { aliases: { fast: "m" } }),
    // Any model might yet be found here, which must not excuse the loss of one that is served now.
    spare: providerOf(sim, { discover_models: true }),
  };
  const admin = { key: "admin-key-0123456789abcdef" };
  const config = {
    log: { level: "silent" },
    store: { encryption_key: "a-key-that-is-only-for-this-test-store" },
    auth: { api_keys: [{ ...admin, user: "ops" }], access_rules: [{ role: "*", actions: ["admin"] }] },
    providers,
    prices: { "pooled/*": PRICE },
    knowledge: { docs: { type: "vector_store", provider: "store", vector_store_id: "vs" } },
    shields: { topic: { type: "question_validity", model: "judge/m", topic: "roses" } },
    assistants: { helper: { model: "fast", compaction: { model: "summariser/m" } } },
    assistant_api: { topic_model: "titles/m" },
  };
  const { gateway, request, post } = await startGateway(config);
  const edit = (method, name, body?) => request(method, `/admin/providers/${name}`, body, admin);
  for (const [name, key] of Object.entries(needs)) {
    const { [name]: _, ...others } = providers;
    await expect(gateway.reload({ ...config, providers: others })).rejects.toThrow(key);
    expect(await edit("DELETE", name)).toMatchObject({ status: 409, text: expect.stringContaining(key) });
  }
  expect((await edit("PATCH", "judge", { allowed_models: ["other"] })).status).toBe(409);
  expect((await edit("PATCH", "judge", { weight: 2 })).status).toBe(200);
  expect((await edit("DELETE", "spare")).status).toBe(200);
  expect((await post("/v1/responses", { model: "helper", input: "Hi" }, admin)).status).toBe(200);
});
