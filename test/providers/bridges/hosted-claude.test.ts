import Anthropic from "@anthropic-ai/sdk";
import { describe, expect, test } from "vitest";
import { PRICE, simulator, startGateway } from "../../support/harness.ts";
import { callsOf, output, rawServer, user, WEATHER } from "./support.ts";
import { expectOrderedStream } from "./valid-stream.ts";

const HOSTS = {
  bedrock: {
    sim: { aws: { accessKeyId: "AKIDEXAMPLE", secretAccessKey: "secret", sessionToken: "session" } },
    keys: { aws: { access_key_id: "AKIDEXAMPLE", secret_access_key: "secret", session_token: "session" } },
    claude: "us.anthropic.claude-sonnet-4-5-20250929-v1:0",
    routes: ["v1%3A0/invoke-with-response-stream", "v1%3A0/invoke"],
    other: "amazon.nova-pro-v1:0",
    ownApi: "bedrock",
  },
  vertex: {
    sim: { apiKey: "access-token" },
    keys: { api_key: "access-token" },
    claude: "claude-sonnet-4-5@20250929",
    routes: ["4-5@20250929:streamRawPredict", "4-5@20250929:rawPredict"],
    other: "gemini-2.5-flash",
    ownApi: "gemini",
  },
};

describe.each(Object.entries(HOSTS))("Claude on %s", (type, host) => {
  const { claude: model } = host;

  async function hosted(keys?) {
    const sim = await simulator(host.sim);
    const world = await startGateway({
      providers: { [type]: { base_url: sim.url, ...host.keys, ...keys } },
      prices: { [`${type}/*`]: PRICE },
      routing: { retries: 0 },
    });
    const client = new Anthropic({ baseURL: world.url, apiKey: "the client's", maxRetries: 0 });
    return { sim, client, ...world, turn: (await world.connect()).turn };
  }

  test("serves a socket's tool loop with signed thinking, while other models keep the host's API", async () => {
    const { sim, turn, bills } = await hosted();
    const usage = { input_tokens: 1000, cached_tokens: 900, output_tokens: 50 };
    sim.script({ reasoning: "plan", toolCalls: [{ name: "weather" }], usage });
    const settings = { model, tools: [WEATHER], reasoning: { effort: "low" } };
    const first = expectOrderedStream((await turn({ ...settings, input: "a" })).events);
    const input = [output(callsOf(first)[0].call_id)];
    const second = await turn({ ...settings, previous_response_id: first.id, input });
    await turn({ model: host.other, previous_response_id: second.id, input: "b" });

    expect(sim.requests.map(({ api, outcome }) => `${api} ${outcome}`)).toEqual([
      "messages completed",
      "messages completed",
      `${host.ownApi} completed`,
    ]);
    const [, said, results] = sim.requests[1].body.messages;
    expect(said.content[0]).toMatchObject({ thinking: "plan", signature: expect.any(String) });
    expect(results.content[0].cache_control).toEqual({ type: "ephemeral" });
    expect((await bills())[0]).toMatchObject({ provider: type, cost_nano_usd: { total: 290_000 } });
  });

  test("counts at the host for both routes, and for free", async () => {
    const { client, post, bills } = await hosted();
    const thinking = { type: "enabled", budget_tokens: 2000 };
    const request = { model, system: "Be brief.", messages: [user("word ".repeat(80))], thinking };
    const counted = await client.messages.countTokens(request);
    const question = { model, instructions: request.system, input: request.messages };
    const inResponses = (await post("/v1/responses/input_tokens", question)).body;
    expect(await bills()).toEqual([]);

    const { input_tokens } = (await client.messages.create({ ...request, max_tokens: 4000 })).usage;
    expect(counted).toEqual({ input_tokens });
    expect(inResponses).toEqual({ object: "response.input_tokens", input_tokens });
  });

  test("estimates a count that the host refuses", async () => {
    const refusing = await rawServer((reply) => reply.writeHead(403).end('{"message":"Not this action."}'));
    const { client } = await hosted({ base_url: refusing.url });
    const counted = await client.messages.countTokens({ model, messages: [user("a")] });
    expect([counted, refusing.requests.length]).toEqual([
      { input_tokens: expect.any(Number), estimated: true },
      1,
    ]);
  });

  test("marks a Messages client's prompt for the cache when its last message is a string", async () => {
    const { sim, client } = await hosted();
    await client.messages.create({ model, max_tokens: 100, messages: [user("a")] });
    expect(sim.requests[0].body.messages).toEqual([
      user([{ type: "text", text: "a", cache_control: { type: "ephemeral" } }]),
    ]);
  });

  test("passes a Messages client's request through, streamed or not", async () => {
    const { sim, client, bills } = await hosted();
    const usage = { input_tokens: 10, output_tokens: 5 };
    sim.script({ text: "one two", usage }, { text: "three", usage });
    const request = {
      model,
      max_tokens: 100,
      system: [{ type: "text", text: "Be brief", cache_control: { type: "ephemeral", ttl: "1h" } }],
      messages: [user("a")],
      context_management: { edits: [] },
    };
    const options = { headers: { "anthropic-beta": "one-2025, two-2026" } };

    expect(await client.messages.stream(request, options).finalText()).toBe("one two");
    expect((await client.messages.create(request, options)).content).toMatchObject([{ text: "three" }]);
    expect(sim.requests.map(({ path }) => path)).toEqual(
      host.routes.map((end) => expect.stringMatching(`${end}$`)),
    );
    for (const { body, headers } of sim.requests) {
      const { model: _, ...rest } = request;
      expect(body).toMatchObject(rest);
      if (type === "bedrock") expect(body.anthropic_beta).toEqual(["one-2025", "two-2026"]);
      else expect(headers["anthropic-beta"]).toBe("one-2025, two-2026");
    }
    expect((await bills()).map((bill) => bill.cost_nano_usd.total)).toEqual([20_000, 20_000]);
  });

  test.each(["start", 1])("gives a fault at %s to each client in its own format", async (at) => {
    const { sim, client, turn } = await hosted();
    const reply = { text: "a b", error: { status: 429, message: "Slow down.", at } };
    sim.script(reply, reply);
    const stream = client.messages.stream({ model, max_tokens: 9, messages: [user("a")] });
    await expect(stream.finalMessage()).rejects.toMatchObject({
      error: { type: "error", error: { type: "rate_limit_error", message: "Slow down." } },
    });
    const { last } = await turn({ model, input: "a" });
    expect((last.response ?? last).error.message).toBe("Slow down.");
  });

  test("has a list price under the host's name for it", async () => {
    const sim = await simulator(host.sim);
    const { post, bills } = await startGateway({
      providers: { [type]: { base_url: sim.url, ...host.keys } },
    });
    sim.script({ model: "claude-sonnet-4-5-20250929", usage: { input_tokens: 1000, output_tokens: 0 } });
    await post("/v1/responses", { model, input: "a" });
    // Bedrock's `us.` profiles cost a tenth more than the list's 3 USD a million.
    expect(await bills()).toMatchObject([
      { cost_nano_usd: { total: type === "bedrock" ? 3_300_000 : 3_000_000 } },
    ]);
  });

  test("goes by the host's own API when the config names that", async () => {
    const { sim, turn } = await hosted({ api: host.ownApi });
    await turn({ model, input: "a" });
    expect(sim.requests).toMatchObject([{ api: host.ownApi, outcome: "completed" }]);
  });
});
