// What Claude Code's gateway guide asks of a gateway. The program itself runs in heavy/.
import Anthropic from "@anthropic-ai/sdk";
import { describe, expect, test } from "vitest";
import { setup, setupPool, simulator, startGateway } from "../../support/harness.ts";
import { rawProvider } from "../relays/support.ts";

const PATH = "/v1/messages?beta=true";
const ASK = { model: "m", max_tokens: 100, messages: [{ role: "user", content: "Hi" }] };
const inSession = (id) => ({ headers: { "x-claude-code-session-id": id } });

test("betas, the version, system blocks and cache markers reach a Messages provider unchanged", async () => {
  const { sim, post } = await setup({ provider: { type: "anthropic", api: "messages", api_key: "k" } });
  const headers = {
    "anthropic-beta": "claude-code-20250219,unheard-of-2099-01-01",
    "anthropic-version": "2099-01-01",
  };
  const system = [
    { type: "text", text: "x-anthropic-billing-header: cc_version=2.1.358;" },
    { type: "text", text: "You are a coding agent.", cache_control: { type: "ephemeral", ttl: "1h" } },
  ];
  await post(PATH, { ...ASK, system }, { headers });
  expect(sim.requests[0].headers).toMatchObject(headers);
  expect(sim.requests[0].body).toEqual({ ...ASK, system });
});

test.for([true, false])(
  "the provider's error and the headers that steer retries pass (stream: %s)",
  async (stream) => {
    const error = '{"type": "error", "error": {"type": "rate_limit_error", "message": "Slow down."}}';
    const message = {
      type: "message",
      role: "assistant",
      content: [{ type: "text", text: "Hello" }],
      stop_reason: "end_turn",
    };
    const passed = {
      "x-should-retry": "false",
      "anthropic-ratelimit-unified-status": "rejected",
      "request-id": "req_1",
      "retry-after": "7",
    };
    const withheld = { "anthropic-organization-id": "org_1", "set-cookie": "a=b" };
    const replies = [
      [429, passed, error],
      [200, { "anthropic-ratelimit-unified-status": "allowed" }, JSON.stringify(message)],
    ];
    const base_url = await rawProvider((_, reply) => {
      const [status, headers, body] = replies.shift();
      reply.writeHead(status, { ...headers, ...withheld }).end(body);
    });
    const { post } = await setup({ provider: { api: "messages", base_url }, routing: { retries: 0 } });
    const refused = await post(PATH, { ...ASK, stream });
    expect([refused.status, refused.text]).toEqual([429, error]);
    expect(Object.fromEntries(refused.headers)).toMatchObject(passed);
    const { status, headers } = await post(PATH, { ...ASK, stream });
    expect([status, headers.get("anthropic-ratelimit-unified-status")]).toEqual([200, "allowed"]);
    expect(Object.keys(withheld).filter((name) => headers.has(name) || refused.headers.has(name))).toEqual(
      [],
    );
  },
);

describe("the session header", () => {
  test.for(["round_robin", "least_load", "consistent_hash", "prefix_hash"])(
    "keeps each session on one target under %s",
    async (strategy) => {
      const { post, bills } = await setupPool({ strategy, provider: { api: "messages" } });
      const sessions = Array.from({ length: 8 }, (_, index) => `session-${index}`);
      for (const id of sessions) {
        for (const content of ["One", "Two", "Three"])
          await post(PATH, { ...ASK, messages: [{ role: "user", content }] }, inSession(id));
      }
      const all = await bills();
      const providersOf = (id) =>
        new Set(all.filter(({ session_id }) => session_id === id).map(({ provider }) => provider));
      expect(sessions.map((id) => providersOf(id).size)).toEqual(sessions.map(() => 1));
      expect(new Set(all.map(({ provider }) => provider)).size).toBe(2);
    },
  );

  test("does not hold a session on a target that fails", async () => {
    const { sims, post, bills } = await setupPool({ strategy: "round_robin" });
    await post(PATH, ASK, inSession("s"));
    sims.find(({ requests }) => requests.length > 0).script({ error: { status: 503 } });
    await post(PATH, ASK, inSession("s"));
    expect((await bills()).map(({ provider, status }) => `${provider} ${status}`).sort()).toEqual([
      "a completed",
      "b completed",
    ]);
  });

  test("is the prompt cache's key at another kind of provider, and is ignored if it is no id", async () => {
    const { sim, post, bills } = await setup({ provider: { type: "openai", api_key: "k" } });
    for (const id of ["one", "one", "two", "=cmd()"]) await post(PATH, ASK, inSession(id));
    const [first, again, other] = sim.requests.map(({ body }) => body.prompt_cache_key);
    expect([again === first, other === first]).toEqual([true, false]);
    expect((await bills()).map(({ session_id, turn }) => [session_id, turn])).toEqual(
      ["one", "one", "two", null].map((id) => [id, null]),
    );
  });
});

test("models are listed in Anthropic's shape, without waiting for a provider that is silent", async () => {
  const { url: base_url } = await simulator({ models: ["claude-sonnet-4-5"] });
  const { url } = await startGateway({
    providers: {
      main: { api: "messages", base_url },
      silent: { api: "chat", base_url: await rawProvider(() => {}) },
    },
    models: { "claude-fast": { targets: ["main/claude-sonnet-4-5"] } },
  });
  const { models } = new Anthropic({ baseURL: url, apiKey: "unused" });
  const shown = (id) => ({ type: "model", id, display_name: id, created_at: expect.stringMatching(/Z$/) });
  await expect
    .poll(async () => (await models.list({ limit: 1000 })).data, { timeout: 50_000 })
    .toEqual(["claude-fast", "main/claude-sonnet-4-5"].map(shown));
  expect(await models.retrieve("claude-fast")).toEqual(shown("claude-fast"));
});

describe.for([
  ["passed through", PATH, ASK],
  ["translated", "/v1/responses", { input: "Hi" }],
])("betas that Bedrock refuses, %s,", ([, path, request]) => {
  const ALL = ["claude-code-20250219", "interleaved-thinking-2025-05-14", "advanced-tool-use-2025-11-20"];
  const KNOWN = [ALL[1], "tool-search-tool-2025-10-19", "tool-examples-2025-10-29"];

  async function askTwice(refuses) {
    const error = { status: 400, message: "The model returned the following errors: invalid beta flag" };
    const client = await setup({
      sim: { respond: ({ body }) => (refuses(body.anthropic_beta ?? []) ? { error } : "Hello") },
      provider: { type: "bedrock", api: "messages", api_key: "k" },
    });
    const ask = () =>
      client.post(
        path,
        { ...request, model: "anthropic.claude-x" },
        { headers: { "anthropic-beta": ALL.join() } },
      );
    const replies = [await ask(), await ask()];
    expect(client.sim.requests.filter(({ headers }) => headers["anthropic-beta"])).toEqual([]);
    return { replies, offered: client.sim.requests.map(({ body }) => body.anthropic_beta) };
  }

  test.for([
    ["the known ones", (betas) => betas.includes(ALL[0]), [ALL, KNOWN, KNOWN]],
    ["none", (betas) => betas.length > 0, [ALL, KNOWN, undefined, undefined]],
  ])("give way to %s, with a warning, and are not offered again", async ([, refuses, expected]) => {
    const { replies, offered } = await askTwice(refuses);
    expect(offered).toEqual(expected);
    for (const { status, headers, text } of replies) {
      expect([status, headers.get("x-gateway-warnings") ?? text]).toEqual([
        200,
        expect.stringContaining("anthropic-beta"),
      ]);
    }
  });

  test("end in its error if nothing helps", async () => {
    const { replies, offered } = await askTwice(() => true);
    expect([replies.map(({ status }) => status), offered.length]).toEqual([[400, 400], 4]);
  });
});
