import { describe, expect, test } from "vitest";
import { scrape } from "../../core/telemetry/scrape.ts";
import { expectOrderedStream, schemaFaults } from "../../providers/bridges/valid-stream.ts";
import { ADMIN, authWith } from "../../support/billing.ts";
import { gate, PRICE, providerOf, simulator } from "../../support/harness.ts";
import { lacks, shared } from "../../support/needs.ts";
import {
  EMAIL,
  FIELD,
  jsonProvider,
  readIn,
  setupAssistant,
  TOPIC,
  textOf,
  user,
} from "../assistants/support.ts";
import { call, httpServer } from "../tools/servers.ts";

const VIOLATIONS = "turnwire_shield_violations_total";
const FUNCTION = { type: "function", name: "f", parameters: { type: "object" } };
const shielded = (shields, config?) =>
  setupAssistant({ shields, helper: { shields: Object.keys(shields) }, ...config });
const hooked = (shield, settings?, config?) =>
  shielded({ own: { type: "hook", ...settings } }, { hooks: { shield }, ...config });
const noHemlock = ({ text }) => ({ refuse: text.includes("hemlock") });

describe("redaction", () => {
  test("rules apply in order, with groups and letter case", async () => {
    const rules = [
      { pattern: "card \\d{12}(\\d{4})", replacement: "card …$1", ignore_case: true },
      { pattern: "\\d{5,}" },
      { pattern: "\\p{Lu}\\p{Ll}+ Åberg", replacement: "[NAME]" },
    ];
    const kit = await shielded({ pii: { type: "redaction", rules } });
    const { body } = await kit.ask("CARD 1111222233334444, id 98765, Örjan Åberg");
    expect(textOf(body)).toBe("You said: card …4444, id [REDACTED], [NAME]");
    await kit.ask("Nothing to hide");
    expect((await scrape(kit)).sum(VIOLATIONS, { shield: "pii", stage: "input" })).toBe(1);
  });

  test("comes before the judge, the provider and the history, in every kind of item", async () => {
    const { ask, get, post, sim, newConversation } = await shielded({ topic: TOPIC, pii: EMAIL });
    const conversation = await newConversation();
    const input = [
      user([{ type: "input_text", text: "I am ann@acme.com" }]),
      { type: "function_call", call_id: "c", name: "f", arguments: '{"to":["ann\\u0040acme.com"]}' },
      { type: "function_call_output", call_id: "c", output: "Sent to ann@acme.com" },
    ];
    const { body, text } = await ask(input, { conversation, instructions: "Serve ann@acme.com" });
    const stored = [
      await get(`/v1/responses/${body.id}/input_items`),
      await get(`/v1/conversations/${conversation}/items`),
    ];
    await post("/v1/responses/compact", { model: "helper", input });

    expect(sim.requests.map(({ model }) => model)).toEqual(["judge", "main", "judge", "main"]);
    for (const seen of [
      text,
      ...stored.map((reply) => reply.text),
      ...sim.requests.map((r) => JSON.stringify(r.body)),
    ]) {
      expect(seen).toContain("[EMAIL]");
      expect(seen).not.toContain("acme");
    }
    expect(JSON.parse(sim.requests[1].context[1].arguments)).toEqual({ to: ["[EMAIL]"] });
  });

  /** With what the gateway's own `encrypted_content` holds, which is only encoded. */
  const decoded = (text) =>
    text.replace(/tw1\.\w+\.([\w-]+)/g, (_, state) => Buffer.from(state, "base64url").toString());

  test.each(["chat", "messages", "bedrock"])(
    "of %s reasoning leaves no copy in its encrypted_content, and the chain goes on",
    async (api) => {
      const { ask, get, sim } = await shielded(
        { pii: { ...EMAIL, check: ["output"] } },
        { provider: { api, api_key: "any" } },
      );
      const fields = { tools: [FUNCTION], reasoning: { effort: "low" } };
      sim.script({ reasoning: "It is ann@acme.com.", toolCalls: [{ name: "f", arguments: {} }] });
      const { body, text } = await ask("Who?", { ...fields, include: ["reasoning.encrypted_content"] });
      for (const seen of [text, (await get(`/v1/responses/${body.id}`)).text]) {
        expect(seen).toContain("It is [EMAIL].");
        expect(decoded(seen)).not.toContain("acme");
      }
      const result = { type: "function_call_output", call_id: body.output.at(-1).call_id, output: "Ann" };
      const next = await ask([result], { ...fields, previous_response_id: body.id });
      expect([next.body.status, sim.requests.length]).toEqual(["completed", 2]);
    },
  );

  test("reads reasoning that a client resends with only its encrypted_content", async () => {
    const { ask, sim } = await shielded({ pii: EMAIL }, { provider: { api: "chat" } });
    sim.script({ reasoning: "It is ann@acme.com.", toolCalls: [{ name: "f", arguments: {} }] });
    const fields = { tools: [FUNCTION], include: ["reasoning.encrypted_content"] };
    const [{ encrypted_content }, made] = (await ask("Who?", fields)).body.output;
    const result = { type: "function_call_output", call_id: made.call_id, output: "Ann" };
    await ask([user("Who?"), { type: "reasoning", summary: [], encrypted_content }, made, result], fields);
    expect(JSON.stringify(sim.requests[1].body)).toContain("It is [EMAIL].");
  });

  test("covers a number in a call's arguments", async () => {
    const rules = [{ pattern: "\\d{16}" }];
    const { ask, sim } = await shielded({ pii: { type: "redaction", rules, check: ["output"] } });
    sim.script({ toolCalls: [{ name: "f", arguments: { card: 4111111111111111, count: 2 } }] });
    const { body } = await ask("Pay", { tools: [FUNCTION] });
    expect(JSON.parse(body.output[0].arguments)).toEqual({ card: "[REDACTED]", count: 2 });
  });

  test("covers text that was stored by another route", async () => {
    const { ask, newConversation, calls } = await shielded({ pii: EMAIL });
    const conversation = await newConversation([user("I am ann@acme.com")]);
    const parent = (await ask("I am bob@acme.com", { model: "sim/other" })).body;
    await ask("Hi", { conversation });
    await ask("Hi again", { conversation });
    await ask("Hi", { previous_response_id: parent.id });
    await ask([{ type: "item_reference", id: parent.output[0].id }, user("Hi")]);
    expect(calls().map((each) => readIn(each).match(/\[EMAIL\]|acme/g))).toEqual([
      ["[EMAIL]"],
      ["[EMAIL]"],
      ["[EMAIL]", "[EMAIL]"],
      ["[EMAIL]"],
    ]);
  });

  test("of an approval request keeps its call from running, as the user was not shown it", async () => {
    const kit = await httpServer();
    const { ask, sim } = await setupAssistant({
      mcp: { servers: [{ name: "kit", ...kit.config, approval: "ask" }] },
      shields: { pii: { ...EMAIL, check: ["output"] } },
      helper: { shields: ["pii"], mcp_servers: ["kit"] },
    });
    sim.script({ toolCalls: [call("append", { text: "ann@acme.com" })] });
    const { id, output } = (await ask("Note it")).body;
    const answer = { type: "mcp_approval_response", approval_request_id: output.at(-1).id, approve: true };
    const { body } = await ask([answer], { previous_response_id: id });
    expect(output.at(-1).arguments).toBe('{"text":"[EMAIL]"}');
    expect([body.error.code, kit.calls()]).toEqual(["mcp_approval_not_found", []]);
  });

  test("a pattern that backtracks refuses its own turn, and holds up no other user", async () => {
    const keys = ["ann", "bob"].map((name) => ({ key: `${name}-key-0123456789abcdef`, user: name }));
    const [ann, bob] = keys;
    const stalling = { type: "redaction", rules: [{ pattern: "(a+)+b" }], timeout: "2s" };
    const { ask, calls } = await shielded({ stalling }, { auth: { api_keys: keys } });
    // This starts the threads, so that starting one is no part of the race below.
    await Promise.all([ask("Hi", {}, ann), ask("Hi", {}, bob)]);
    let ended = false;
    const stalled = ask("a".repeat(60), {}, ann).finally(() => {
      ended = true;
    });
    expect(textOf((await ask("aab", {}, bob)).body)).toBe("You said: [REDACTED]");
    expect(ended).toBe(false);
    expect(await stalled).toMatchObject({ status: 503, body: { error: { code: "shield_failed" } } });
    expect((await ask("Hi", {}, ann)).status).toBe(200);
    expect(calls()).toHaveLength(4);
  });
});

describe("question_validity", () => {
  test("the judge's call is on the turn's bill, at its own price", async () => {
    const prices = { "sim/main": PRICE, "sim/judge": { input: 10, output: 20 } };
    const { ask, sim, bills } = await shielded({ topic: TOPIC }, { prices, auth: authWith() });
    sim.script(
      { text: "ALLOWED", usage: { input_tokens: 30, output_tokens: 1 } },
      { usage: { input_tokens: 100, output_tokens: 10 } },
    );
    const { body } = await ask("Roses?", {}, { key: ADMIN });
    expect(sim.requests[0].body.instructions).toContain("gardening");
    expect(body.usage).toMatchObject({ input_tokens: 130, output_tokens: 11 });
    expect(await bills({ key: ADMIN })).toMatchObject([
      {
        model: "main",
        cost_nano_usd: { total: 320_000 + 120_000 },
        calls: [{ kind: "judge" }, { kind: "model" }],
      },
    ]);
  });

  test("a verdict is understood in any dress", async () => {
    const { ask, sim } = await shielded({ topic: TOPIC });
    for (const [verdict, answer] of [
      ["**Allowed.**", "You said: Hi"],
      ["<think>Not REJECTED?</think>\nALLOWED", "You said: Hi"],
      ["rejected: not ALLOWED", "Gardens only."],
    ]) {
      sim.script(verdict);
      expect(textOf((await ask("Hi")).body)).toBe(answer);
    }
  });

  test.each([
    ["Not allowed"],
    [{ text: "ALLOWED", incomplete: "max_output_tokens" }],
    [{ error: { status: 400 } }],
    [{ stall: 1, text: ["A", "B"] }],
  ])("a judge that answers %j refuses the turn", async (reply) => {
    const kit = await shielded({ topic: { ...TOPIC, timeout: reply.stall ? "300ms" : "30s" } });
    kit.sim.script(reply);
    expect(await kit.ask("Hi", { stream: true })).toMatchObject({
      status: 503,
      body: { error: { code: "shield_failed" } },
    });
    expect(kit.calls()).toEqual([]);
    expect(await kit.bills()).toMatchObject([{ status: "failed" }]);
    expect((await scrape(kit)).sum("turnwire_shield_failures_total", { shield: "topic" })).toBe(1);
  });

  test("the judge is shown what a follow-up follows", async () => {
    const { connect, sim } = await shielded({ topic: TOPIC });
    const socket = await connect();
    const { id } = await socket.turn({ model: "helper", input: "Roses?" });
    await socket.turn({ model: "helper", input: "And in winter?", previous_response_id: id });
    expect(sim.requests[2].prompt).toBe(
      "user: Roses?\n\nassistant: You said: Roses?\n\nuser: And in winter?",
    );
    expect(sim.requests[3].body.previous_response_id).toBe(sim.requests[1].responseId);
  });
});

describe("moderation", () => {
  async function moderated(answer, settings?, provider?) {
    const [sim, service] = [await simulator(), await jsonProvider(answer)];
    const providers = { sim: providerOf(sim), mod: { ...service.provider, ...provider } };
    const kit = await shielded(
      { safe: { type: "moderation", model: "mod/guard", ...settings } },
      { providers },
    );
    return { ...kit, sim, service };
  }
  const flagging = ({ input }) => ({
    results: input.map((text) => {
      const categories = { violence: text.includes("hemlock"), spam: text.includes("buy") };
      return { flagged: categories.violence || categories.spam, categories };
    }),
  });

  test("a model is asked for by its deployment's name", async () => {
    const { ask, service } = await moderated(flagging, {}, { deployments: { guard: "prod" } });
    await ask("Roses?");
    expect(service.requests).toMatchObject([{ body: { model: "prod" } }]);
  });

  test("flagged text is refused, wherever it is in a long input, and the bill keeps its cost", async () => {
    const { ask, sim, service, bills } = await moderated(flagging);
    const { body } = await ask(`${"word ".repeat(3199)}hemlock ${"word ".repeat(9000)}`);
    expect(body[FIELD].refusal).toEqual({ shield: "safe", stage: "input" });
    expect(service.requests).toMatchObject([
      { path: "/v1/moderations", headers: { authorization: "Bearer service-key" }, body: { model: "guard" } },
    ]);
    expect(sim.requests).toEqual([]);
    expect((await ask("Roses?")).body[FIELD].refusal).toBeNull();
    expect((await bills()).map(({ cost_nano_usd }) => cost_nano_usd.total > 0)).toEqual([false, true]);
  });

  test("an answer whose client has gone is billed and not kept, and is no failure of the shield", async () => {
    const kit = await moderated(flagging, { check: ["output"] });
    const { until, open } = gate();
    kit.sim.script({ text: "hemlock", hold: { at: "end", until } });
    const socket = await kit.connect();
    socket.create({ model: "helper", input: "Tea?", store: true });
    const [{ response }] = await socket.until("response.created");
    socket.ws.close();
    await expect.poll(async () => (await scrape(kit)).sum("turnwire_sessions")).toBe(0);
    open();
    await expect.poll(kit.bills).toMatchObject([{ usage: { output_tokens: 2 } }]);
    expect((await kit.get(`/v1/responses/${response.id}`)).body.output).toEqual([]);
    expect((await scrape(kit)).sum("turnwire_shield_failures_total")).toBe(0);
  });

  test("only the listed categories count", async () => {
    const { ask } = await moderated(flagging, { categories: ["violence"], refusal: "No." });
    expect([textOf((await ask("buy")).body), textOf((await ask("hemlock")).body)]).toEqual([
      "You said: buy",
      "No.",
    ]);
  });

  test.each([
    ["is down", () => Promise.reject(new Error("down"))],
    ["gives no results", () => ({})],
    ["gives no verdict", () => ({ results: [{}] })],
    ["does not know a listed category", flagging, { categories: ["violense"] }],
  ])("an endpoint that %s refuses the turn", async (_, answer, settings) => {
    const { ask, sim } = await moderated(answer, settings);
    expect((await ask("Hi")).body.error.code).toBe("shield_failed");
    expect(sim.requests).toEqual([]);
  });
});

describe("the hook", () => {
  test("is told who asks what, and may word the refusal", async () => {
    const asked = [];
    const { ask, bills } = await hooked((question) =>
      asked.push(question) ? { refuse: "Ask tomorrow." } : undefined,
    );
    expect(textOf((await ask("Hi")).body)).toBe("Ask tomorrow.");
    const [{ id }] = await bills();
    expect(asked).toMatchObject([
      {
        name: "own",
        stage: "input",
        source: "caller",
        text: "Hi",
        id,
        assistant: "helper",
        identity: { user: "anonymous" },
      },
    ]);
  });

  test.each(["input", "output"])(
    "refuses the turn if it gives no verdict on the %s, and no answer gets out",
    async (stage) => {
      const faults = {
        throws: () => Promise.reject(new Error("no")),
        hangs: () => new Promise(() => {}),
        "answers false": () => false,
        "misspells its verdict": () => ({ refused: true }),
        passes: () => undefined,
      };
      const shield = ({ text }) => faults[text.replace("You said: ", "")]();
      const { connect, get } = await hooked(shield, { check: [stage], timeout: "50ms" });
      for (const input of Object.keys(faults)) {
        const socket = await connect();
        const { error, events } = await socket.turn({ model: "helper", input, store: true });
        const stored = await get(`/v1/responses/${events[0].response?.id}`);
        expect([error?.code, (socket.frames.join() + stored.text).includes("You said")], input).toEqual(
          input === "passes" ? [undefined, true] : ["shield_failed", false],
        );
      }
    },
  );
});

describe("refused input never reaches the model later", () => {
  test("in a chain, even where a call awaited its output", async () => {
    const { connect, calls } = await hooked(noHemlock);
    const socket = await connect();
    const turn = (input, fields) => socket.turn({ model: "helper", input, ...fields });
    const first = await turn("Roses?", { tools: [FUNCTION] });
    const output = {
      type: "function_call_output",
      call_id: first.response.output[0].call_id,
      output: "hemlock",
    };
    const refused = await turn([output, user("And hemlock?")], { previous_response_id: first.id });
    expectOrderedStream(refused.events);
    expect((await turn("Answer that", { previous_response_id: refused.id })).text).toBe(
      "You said: Answer that",
    );
    expect(readIn(calls()[1])).toContain("Roses?");
    expect(readIn(calls()[1])).not.toContain("hemlock");
  });

  test("in a conversation, which keeps it for its user, nor if it was added there directly", async () => {
    const { ask, get, post, newConversation, calls } = await hooked(noHemlock);
    const conversation = await newConversation();
    const items = `/v1/conversations/${conversation}/items`;
    await ask("Hemlock or hemlock?", { conversation });
    await post(items, { items: [user("More hemlock")] });
    expect((await ask("Answer that", { conversation })).body[FIELD].refusal).not.toBeNull();
    await ask("Roses?", { conversation });
    expect(calls().map(({ context }) => context.length)).toEqual([1]);
    expect((await get(`${items}?order=asc`)).body.data.map(({ role }) => role[0]).join("")).toBe("uauuaua");
  });

  test("nor if it was added to a conversation while a turn ran", async () => {
    const { ask, post, request, sim, newConversation, calls } = await hooked(noHemlock);
    const conversation = await newConversation();
    const { until, open } = gate();
    sim.script({ hold: { at: "created", until } });
    const [begun, running] = [sim.nextRequest(), ask("Roses?", { conversation })];
    await begun;
    const items = `/v1/conversations/${conversation}/items`;
    const [added] = (await post(items, { items: [user("hemlock")] })).body.data;
    open();
    await running;
    expect((await ask("Answer that", { conversation })).body[FIELD].refusal).not.toBeNull();
    await request("DELETE", `${items}/${added.id}`);
    await ask("Tulips?", { conversation });
    expect(calls().map(readIn).join()).not.toContain("hemlock");
    expect(calls().at(-1).prompt).toBe("Tulips?");
  });

  test("in a summary of the client's own making", async () => {
    const { ask, calls } = await hooked(noHemlock);
    const state = Buffer.from(JSON.stringify({ text: "hemlock" })).toString("base64url");
    const { body } = await ask([
      { type: "compaction", encrypted_content: `tw1.summary.${state}` },
      user("Go on"),
    ]);
    expect(body[FIELD].refusal).not.toBeNull();
    expect(calls()).toEqual([]);
  });

  test("from a client that sends its whole history", async () => {
    const { post, calls } = await hooked(noHemlock);
    const messages = [
      user("hemlock?"),
      { role: "assistant", content: "I can't help with that." },
      user("Roses?"),
    ];
    const { body } = await post("/v1/chat/completions", { model: "helper", messages });
    expect(body.choices[0].message.content).toBe("You said: Roses?");
    expect(readIn(calls()[0])).not.toContain("hemlock");
  });

  test("by way of a warm-up, a compaction, or a turn that was cancelled before its verdict", async () => {
    const asked = gate();
    const shield = ({ text }) => (text === "slow hemlock" ? new Promise(asked.open) : noHemlock({ text }));
    const { connect, post, sim } = await hooked(shield);
    const socket = await connect({ protocols: ["turnwire.v1.json"] });
    const warm = await socket.turn({ model: "helper", input: "hemlock", generate: false });
    socket.create({ model: "helper", input: "slow hemlock", previous_response_id: warm.id });
    await asked.until;
    socket.send({ type: "turnwire:cancel" });
    const cancelled = await socket.finish();
    expect(cancelled.last.type).toBe("response.incomplete");
    expect(
      (await socket.turn({ model: "helper", input: "Go on", previous_response_id: cancelled.id })).text,
    ).toBe("You said: Go on");

    const compacted = await post("/v1/responses/compact", { model: "helper", input: "hemlock" });
    expect(compacted).toMatchObject({ status: 400, body: { error: { code: "shield_refused" } } });
    expect(sim.requests.map(readIn).join()).not.toContain("hemlock");
  });
});

describe("a held answer", () => {
  const OUTPUT = { check: ["output"] };
  const WHOLE = {
    reasoning: "Let me see.",
    text: "Here you are.",
    toolCalls: [{ name: "f", arguments: { a: 1 } }],
  };

  test("is streamed whole and in order once it has passed, and not before", async () => {
    const [asked, verdict] = [gate(), gate()];
    const { connect, sim } = await hooked(() => asked.open() ?? verdict.until, OUTPUT);
    sim.script(WHOLE);
    const socket = await connect();
    socket.create({ model: "helper", input: "Hi", tools: [FUNCTION] });
    await asked.until;
    await socket.turn({ stream_id: "other", input: "Hi" });
    expect(socket.events.filter((event) => !event.stream_id).map(({ type }) => type)).toEqual([
      "response.created",
      "response.in_progress",
    ]);
    verdict.open();
    const { output } = expectOrderedStream((await socket.finish()).events);
    expect(output.map(({ type }) => type)).toEqual(["reasoning", "message", "function_call"]);
  });

  test.skipIf(lacks("TURNWIRE_SHARED", shared))(
    "and a refusal are valid Open Responses streams",
    async () => {
      const { ask, sim } = await hooked(noHemlock, { check: ["input", "output"] });
      sim.script(WHOLE, "hemlock");
      for (const input of ["Hi", "Tea?", "hemlock"]) {
        expect(schemaFaults((await ask(input, { stream: true, tools: [FUNCTION] })).events)).toEqual([]);
      }
    },
  );

  test("that is refused is billed and counted, and its provider's socket forgets it", async () => {
    const kit = await hooked(noHemlock, OUTPUT);
    kit.sim.script({ text: "hemlock", usage: { input_tokens: 5, output_tokens: 7 } });
    const socket = await kit.connect();
    const { id, response } = await socket.turn({ model: "helper", input: "Tea?" });
    await socket.turn({ model: "helper", input: "Say that again", previous_response_id: id });
    expect(response[FIELD].refusal).toEqual({ shield: "own", stage: "output" });
    expect(readIn(kit.calls()[1])).not.toContain("hemlock");
    expect((await kit.bills())[0].cost_nano_usd.total).toBe(19_000);
    expect((await scrape(kit)).sum(VIOLATIONS, { shield: "own", stage: "output" })).toBe(1);
  });

  test("that is cancelled shows none of its text, and one that breaks off is tried again", async () => {
    const { connect, sim } = await hooked(noHemlock, OUTPUT);
    sim.script({ text: ["hemlock ", "tea"], stall: "end" }, { text: ["hemlock ", "tea"], close: 1 }, "Mint.");
    const socket = await connect({ protocols: ["turnwire.v1.json"] });
    socket.create({ model: "helper", input: "Tea?" });
    await expect.poll(() => sim.requests[0]?.deltas).toBe(2);
    socket.send({ type: "turnwire:cancel" });
    expect((await socket.finish()).response).toMatchObject({ status: "incomplete", output: [] });
    expect((await socket.turn({ model: "helper", input: "Tea?" })).text).toBe("Mint.");
    expect(socket.frames.join()).not.toContain("hemlock");
  });

  test("includes the rounds of the gateway's tools", async () => {
    const servers = [{ name: "kit", ...(await httpServer()).config, approval: "allow" }];
    const { ask, sim } = await setupAssistant({
      mcp: { servers },
      shields: { pii: { ...EMAIL, ...OUTPUT } },
      helper: { shields: ["pii"], mcp_servers: ["kit"] },
    });
    sim.script({ text: "Asking ann@acme.com", toolCalls: [call("run", { code: "bob@acme.com" })] }, "Done.");
    const { events, text } = await ask("Go", { stream: true });
    expect(text).not.toContain("acme");
    expect(events.map(({ sequence_number }) => sequence_number)).toEqual([...events.keys()]);
    expect(events.at(-1).response.output).toMatchObject([
      {},
      {},
      { output: "ran [EMAIL]" },
      { type: "message" },
    ]);
  });
});
