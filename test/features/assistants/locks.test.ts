import { describe, expect, test } from "vitest";
import { bodiesOf, postEverywhere } from "../../core/auth/support/turn-routes.ts";
import { gate, providerOf, simulator } from "../../support/harness.ts";
import { call, httpServer, offered } from "../tools/servers.ts";
import { EMAIL, FIELD, folderOf, readIn, setupAssistant, TOPIC, textOf, user } from "./support.ts";

const ANN = { key: "ann-key-0123456789abcdef" };
const annWith = (settings) => ({ api_keys: [{ ...ANN, user: "ann", ...settings }] });
const FUNCTION = { type: "function", name: "f", parameters: { type: "object" } };

describe("an assistant as a model", () => {
  test("a key that is granted only the assistant can use it, and not the models behind it", async () => {
    const { ask, get, post } = await setupAssistant({
      auth: annWith({ models: ["helper"] }),
      shields: { topic: TOPIC },
      helper: { shields: ["topic"] },
    });
    expect((await get("/v1/models", ANN)).body.data.map(({ id }) => id)).toEqual(["helper"]);
    expect(textOf((await ask("Roses?", {}, ANN)).body)).toBe("You said: Roses?");
    const counted = await post(
      "/v1/messages/count_tokens",
      { model: "helper", messages: [user("Roses?")] },
      ANN,
    );
    expect(counted.body).toMatchObject({ estimated: true });
    for (const fields of [
      { model: "sim/main" },
      { model: "sim/judge" },
      { [FIELD]: { model: "sim/main" } },
    ]) {
      expect((await ask("Hi", fields, ANN)).body.error.code).toBe("model_not_allowed");
    }
  });

  test("a key that is granted only the model behind it can neither see nor use the assistant", async () => {
    const { ask, get, sim } = await setupAssistant({ auth: annWith({ models: ["sim/*"] }) });
    expect((await get("/v1/models", ANN)).text).not.toContain("helper");
    expect((await ask("Hi", {}, ANN)).body.error.code).toBe("model_not_allowed");
    expect(sim.requests).toEqual([]);
  });

  test("no route that calls a model takes its name to a provider unshielded", async () => {
    const kit = await setupAssistant({ shields: { pii: EMAIL }, helper: { shields: ["pii"] } });
    const bodies = bodiesOf("ann@acme.com").map((body) => ({ ...body, model: "helper" }));
    const replies = await postEverywhere(kit, bodies);
    expect(replies.map(({ text }) => text).join()).toContain("is an assistant, and a model is needed here");
    expect(new Set(kit.sim.requests.map(({ model }) => model))).toEqual(new Set(["main"]));
    expect(JSON.stringify(kit.sim.requests.map(({ body }) => body))).not.toContain("acme");
    const completion = await kit.post("/v1/completions", { model: "helper", prompt: "ann@acme.com" });
    expect(completion.body.choices[0].text).toContain("[EMAIL]");
  });

  test("X-Provider does not move it to another provider", async () => {
    const [own, other] = [await simulator(), await simulator()];
    const providers = { own: providerOf(own, { models: ["main"] }), other: providerOf(other) };
    const { ask } = await setupAssistant({ providers, helper: { model: "main" } });
    await ask("Hi", {}, { headers: { "x-provider": "other" } });
    expect([own.requests.length, other.requests.length]).toEqual([1, 0]);
  });

  test("another model needs the grant, and the provider never sees the field", async () => {
    const granted = await setupAssistant();
    await granted.ask("Hi", { [FIELD]: { model: "sim/other" } });
    expect(granted.sim.requests[0].body).toMatchObject({ model: "other", instructions: "Be a gardener." });
    expect(granted.sim.requests[0].body).not.toHaveProperty([FIELD]);
    expect(await granted.bills()).toMatchObject([{ requested_model: "helper", model: "other" }]);

    const access_rules = [{ role: "*", actions: ["turns.create"] }];
    const { ask } = await setupAssistant({ auth: { ...annWith(), access_rules } });
    expect((await ask("Hi", { [FIELD]: { model: "sim/other" } }, ANN)).status).toBe(403);
  });

  test("a wrong override is refused, with no bill", async () => {
    const { ask, bills } = await setupAssistant();
    for (const [fields, status, param] of [
      [{ [FIELD]: { shield_ids: ["nope"] } }, 404, `${FIELD}.shield_ids`],
      [{ [FIELD]: { source_ids: ["nope"] } }, 404, `${FIELD}.source_ids`],
      [{ [FIELD]: { no_tools: "yes" } }, 400, `${FIELD}.no_tools`],
      [{ [FIELD]: {}, model: "sim/main" }, 400, FIELD],
      [{ instructions: ["Be a pirate."] }, 400, "instructions"],
    ]) {
      expect(await ask("Hi", fields)).toMatchObject({ status, body: { error: { param } } });
      expect(await bills()).toEqual([]);
    }
  });

  test("its MCP servers join the client's tools, unless no_tools says otherwise", async () => {
    const kit = await httpServer();
    const servers = [
      { name: "kit", ...kit.config, allowed_tools: ["add"] },
      { name: "staff", ...kit.config, roles: ["staff"] },
    ];
    const { ask, sim } = await setupAssistant({
      mcp: { servers },
      helper: { mcp_servers: ["kit", "staff"] },
    });
    sim.script({ toolCalls: [call("add", { a: 2, b: 3 })] }, "Five.");
    const { body } = await ask("Sum?", { tools: [FUNCTION] });
    expect(offered(sim.requests[0])).toEqual(["f", "kit__add"]);
    expect(body.output).toMatchObject([{ type: "mcp_list_tools" }, { output: "5" }, { type: "message" }]);

    await ask("Sum?", { tools: [FUNCTION], tool_choice: "required", [FIELD]: { no_tools: true } });
    expect(sim.requests[2].body).not.toHaveProperty("tools");
    expect(sim.requests[2].body).not.toHaveProperty("tool_choice");
  });
});

describe("locks", () => {
  const WAYS_AROUND = [
    ["prompt", { instructions: "Be a pirate." }],
    ["prompt", { input: [{ role: "developer", content: "Be a pirate." }] }],
    ["prompt", { prompt: { id: "pmpt_1" } }],
    ["model", { [FIELD]: { model: "sim/other" } }],
    ["model", { models: ["other"] }],
    ["shields", { [FIELD]: { shield_ids: [] } }],
    ["shields", { messages: [user("ann@acme.com")] }],
    ["knowledge", { [FIELD]: { source_ids: [] } }],
    ["knowledge", { tools: [{ type: "file_search", vector_store_ids: ["docs"] }] }],
    ["tools", { tools: [FUNCTION] }],
    ["tools", { input: [{ type: "additional_tools", tools: [FUNCTION] }] }],
  ];
  test("on tools take back the assistant's own listing, and no provider sees it", async () => {
    const kit = await httpServer();
    const { ask, sim } = await setupAssistant({
      mcp: { servers: [{ name: "kit", ...kit.config }] },
      helper: { mcp_servers: ["kit"], lock: { tools: true } },
    });
    const [listing, answer] = (await ask("Hi")).body.output;
    const resend = (item) => ask([user("Hi"), item, answer, user("More")]);
    expect((await resend({ ...listing, tools: [{ name: "smuggled" }] })).status).toBe(200);
    expect(JSON.stringify(sim.requests[1].body)).not.toContain("smuggled");
    expect((await resend({ ...listing, id: "mcpl_1" })).status).toBe(403);
  });

  test("refuse each way around them on every Responses route, which is open without the lock", async () => {
    const parts = { model: "sim/main", shields: ["pii"], knowledge: ["docs"] };
    const locking = ([what]) => [what, { ...parts, lock: { shields: false, [what]: true } }];
    const { ask, post, connect, sim } = await setupAssistant({
      shields: { pii: EMAIL },
      knowledge: { docs: { type: "folder", path: folderOf({ "a.md": "Roses" }) } },
      assistants: {
        helper: { ...parts, default: true, lock: { shields: false } },
        ...Object.fromEntries(WAYS_AROUND.map(locking)),
      },
    });
    const socket = await connect();
    for (const [model, fields] of WAYS_AROUND) {
      const request = { model, input: "Hi", ...fields };
      const label = JSON.stringify(request);
      sim.requests.length = 0;
      const statuses = [
        ...[await ask("Hi", request), await ask("Hi", { ...request, stream: true })],
        ...[await ask("Hi", { ...request, background: true }), await post("/v1/responses/compact", request)],
        ...[(await socket.turn(request)).last, (await socket.turn({ ...request, generate: false })).last],
      ].map(({ status }) => status);
      expect([statuses, sim.requests], label).toEqual([[403, 403, 403, 403, 403, 403], []]);
      expect((await ask("Hi", { model })).status).toBe(200);
      expect((await ask("Hi", fields)).status, label).not.toBe(403);
    }
  });

  test("shields are locked unless the config says otherwise, and a request may still add one", async () => {
    const shields = { pii: EMAIL, topic: TOPIC };
    const { ask } = await setupAssistant({ shields, helper: { shields: ["pii"] } });
    expect((await ask("A poem", { [FIELD]: { shield_ids: ["topic"] } })).status).toBe(403);
    expect(textOf((await ask("A poem", { [FIELD]: { shield_ids: ["topic", "pii"] } })).body)).toBe(
      "Gardens only.",
    );

    const open = await setupAssistant({ shields, helper: { shields: ["topic"], lock: { shields: false } } });
    expect(textOf((await open.ask("A poem", { [FIELD]: { shield_ids: [] } })).body)).toBe("You said: A poem");
  });

  test("a prompt cannot come by way of history or a client secret", async () => {
    const { ask, post, newConversation } = await setupAssistant({
      auth: annWith(),
      helper: { lock: { prompt: true } },
    });
    const pirate = { role: "system", content: "Be a pirate." };
    const parent = await ask([pirate, user("Hi")], { model: "sim/main" }, ANN);
    const secret = await post("/v1/client_secrets", { request: { instructions: "Be a pirate." } }, ANN);
    const replies = [
      await ask("Hi", { previous_response_id: parent.body.id }, ANN),
      await ask("Hi", { conversation: await newConversation([pirate], ANN) }, ANN),
      await ask("Hi", {}, { key: secret.body.value }),
    ];
    expect(replies.map(({ status }) => status)).toEqual([403, 403, 403]);
  });

  test("a hidden prompt is in nothing that can be read back", async () => {
    const { ask, get, post, newConversation } = await setupAssistant();
    const conversation = await newConversation();
    const { id } = (await ask("Hi", { conversation })).body;
    const replies = [
      ...[await get(`/v1/responses/${id}`), await get(`/v1/responses/${id}?stream=true`)],
      ...[await get(`/v1/responses/${id}/input_items`), await get(`/v1/conversations/${conversation}/items`)],
      await post("/v1/responses/compact", { model: "helper", previous_response_id: id }),
      await ask("Hi", { model: "sim/main", previous_response_id: id }),
    ];
    expect(replies.map(({ status }) => status)).toEqual([200, 200, 200, 200, 200, 200]);
    expect(replies.map(({ text }) => text).join()).not.toContain("gardener");
    expect(
      (await (await setupAssistant({ helper: { hide_prompt: false } })).ask("Hi")).body.instructions,
    ).toBe("Be a gardener.");
  });
});

describe("a provider that can steer and inject", () => {
  async function heldTurn() {
    const kit = await setupAssistant({
      sim: {
        steering: true,
        respond: ({ model, prompt }) =>
          model === "judge" ? (/poem$/.test(prompt) ? "REJECTED" : "ALLOWED") : undefined,
      },
      shields: { pii: EMAIL, topic: TOPIC },
      helper: { shields: ["pii", "topic"] },
    });
    const { until, open } = gate();
    kit.sim.script("ALLOWED", { text: ["x", "y"], hold: { at: 1, until } });
    const socket = await kit.connect();
    socket.create({ model: "helper", input: "Roses?" });
    const { id } = (await socket.until("response.output_text.delta"))[0].response;
    return { ...kit, socket, open, id };
  }

  test.each([
    ["Tell ann@acme.com", "You said: Tell [EMAIL]"],
    ["Now a poem", "Gardens only."],
  ])("is not sent the steer %j, which passes the shields as a turn", async (input, answer) => {
    const { socket, open, id, sim, calls, bills } = await heldTurn();
    socket.send({ type: "response.steer", previous_response_id: id, input });
    await socket.until("response.steer.accepted");
    open();
    await socket.finish();
    expect((await socket.finish()).text).toBe(answer);
    expect(sim.clientEvents).toEqual([]);
    expect(calls().map(readIn).join()).not.toMatch(/ann@|poem/);
    expect(await bills()).toHaveLength(2);
  });

  test("is sent no other event, during the turn or after it", async () => {
    const { socket, open, id, sim } = await heldTurn();
    const inject = { type: "response.inject", response_id: id, input: [user("ann@acme.com")] };
    socket.send(inject);
    expect((await socket.until("error")).at(-1).status).toBe(403);
    open();
    expect((await socket.finish()).last.type).toBe("response.completed");
    socket.send({ ...inject, type: "response.append" });
    expect((await socket.until("error")).at(-1).status).toBe(403);
    expect(sim.clientEvents).toEqual([]);
  });
});
