import { generateKeyPairSync } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { setup, simulator, startGateway, temporaryFolder } from "../../support/harness.ts";
import { answering, rawServer, user } from "./support.ts";

const CALLERS = { ann: "acme", amy: "acme", bob: "globex", cat: undefined, dan: undefined };
const auth = {
  api_keys: Object.entries(CALLERS).map(([user, org]) => ({ key: `key-of-${user}`, user, org })),
};
const CLAUDE = "claude-sonnet-4-5";
const ON_BEDROCK = "us.anthropic.claude-sonnet-4-5-20250929-v1:0";
const RULES = "Secret rules.";

/** Each API's request for a thread that has these messages. */
const REQUESTS = {
  "/v1/responses": (input) => ({ instructions: RULES, input }),
  "/v1/chat/completions": (messages) => ({ messages: [{ role: "system", content: RULES }, ...messages] }),
  "/v1/messages": (messages) => ({ system: RULES, messages, max_tokens: 100 }),
};

/** The texts of a prompt in the order in which Claude reads them, and the prefixes that its markers write. */
function promptOf({ system = [], messages, cache_control }) {
  const blocks = [system, ...messages.map(({ content }) => content)].flat();
  const texts = [];
  const written = [];
  for (const block of blocks) {
    if (!block.cachePoint) texts.push(block.text ?? block);
    if (block.cachePoint || block.cache_control) written.push(texts.join("\n"));
  }
  return { whole: texts.join("\n"), written: cache_control ? [...written, texts.join("\n")] : written };
}

/** How much of the later request a provider would read from the cache of the earlier. */
function cacheHit(earlier, later) {
  const hit = promptOf(earlier).written.findLast((prefix) => promptOf(later).whole.startsWith(prefix));
  if (hit === undefined) return "nothing";
  return hit.includes("Secret question") ? "messages" : "instructions";
}

async function googleAccount() {
  const tokens = await rawServer((reply) => reply.end('{"access_token":"token","expires_in":3600}'));
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const private_key = privateKey.export({ type: "pkcs8", format: "pem" });
  const file = join(temporaryFolder(), "account.json");
  writeFileSync(
    file,
    JSON.stringify({ client_email: "robot@example.com", private_key, token_uri: tokens.url }),
  );
  return { project: "p", service_account_file: file };
}

test.each([
  ["Anthropic", CLAUDE, () => ({ type: "anthropic" })],
  ["Anthropic's Chat route", CLAUDE, () => ({ type: "anthropic", also_speaks: ["chat"] })],
  ["Claude on Bedrock", ON_BEDROCK, () => ({ type: "bedrock" })],
  ["Claude on Vertex AI", CLAUDE, async () => ({ type: "vertex", ...(await googleAccount()) })],
  ["Converse", ON_BEDROCK, () => ({ type: "bedrock", api: "bedrock" })],
  ["OpenRouter", `anthropic/${CLAUDE}`, () => ({ type: "openrouter" })],
])("at %s, instructions are cached for an org and messages for their owner", async (_, model, keys) => {
  const sim = await simulator();
  const provider = { base_url: sim.url.replace(/\/v1$/, ""), api_key: "provider-key", ...(await keys()) };
  if (provider.service_account_file) delete provider.api_key;
  const { post } = await startGateway({ providers: { p: provider }, auth });

  for (const [path, request] of Object.entries(REQUESTS)) {
    async function sentBy(name, ...more) {
      const body = { model: `p/${model}`, ...request([user("Secret question"), ...more]) };
      const reply = await post(path, body, { key: `key-of-${name}` });
      expect(reply.status, reply.text).toBe(200);
      expect(sim.requests.at(-1).prompt).toBe(more.at(-1)?.content ?? "Secret question");
      return sim.requests.at(-1).body;
    }
    const [ann, cat] = [await sentBy("ann"), await sentBy("cat")];
    expect({
      path,
      nextTurn: cacheHit(ann, await sentBy("ann", { role: "assistant", content: "Yes" }, user("And?"))),
      colleague: cacheHit(ann, await sentBy("amy")),
      otherOrg: cacheHit(ann, await sentBy("bob")),
      selfWithNoOrg: cacheHit(cat, await sentBy("cat")),
      otherWithNoOrg: cacheHit(cat, await sentBy("dan")),
    }).toEqual({
      path,
      nextTurn: "messages",
      colleague: "instructions",
      otherOrg: "nothing",
      selfWithNoOrg: "messages",
      otherWithNoOrg: "nothing",
    });
  }
});

async function anthropic(config, provider?) {
  const { sim, post } = await setup({ provider: { api: "messages", ...provider }, ...config });
  return async (fields, { path = "/v1/messages", name = "ann", headers = {} } = {}) => {
    const request = path.includes("messages") ? { messages: [user("Secret question")], max_tokens: 9 } : {};
    const reply = await post(
      path,
      { model: CLAUDE, ...request, ...fields },
      { key: `key-of-${name}`, headers },
    );
    expect(reply.status, reply.text).toBe(200);
    return sim.requests.at(-1).body;
  };
}

test("a prompt with no instructions is kept to its owner", async () => {
  const sent = await anthropic({ auth });
  const ann = await sent({});
  expect([cacheHit(ann, await sent({})), cacheHit(ann, await sent({}, { name: "amy" }))]).toEqual([
    "messages",
    "nothing",
  ]);
});

test("the lines are the same on every node, and cannot be made without the provider's key", async () => {
  const systems = [];
  for (const api_key of ["one", "one", "two"]) {
    systems.push((await (await anthropic({ auth }, { api_key }))({})).system);
  }
  expect(systems[1]).toEqual(systems[0]);
  expect(systems[2]).not.toEqual(systems[0]);
});

test("nothing is added with no auth, beside a client's own markers, or where the gateway adds none", async () => {
  const sent = await anthropic({ auth });
  const marked = [{ type: "text", text: RULES, cache_control: { type: "ephemeral" } }];
  expect((await sent({ system: marked })).system).toEqual(marked);
  expect((await sent({ system: RULES }, { headers: { "cache-control": "no-cache" } })).system).toBe(RULES);
  expect((await (await anthropic({}))({ system: RULES })).system).toBe(RULES);
});

test("Claude Code's attribution block stays first", async () => {
  const system = ["x-anthropic-billing-header: cc_version=2", RULES].map((text) => ({ type: "text", text }));
  const body = await (await anthropic({ auth }))({ system });
  const line = { text: expect.stringContaining("cache") };
  expect(body.system).toMatchObject([system[0], line, system[1], line]);
});

test("a count is of the prompt that its turn would send", async () => {
  const upstream = await rawServer((reply, { url }) =>
    url.endsWith("/count_tokens")
      ? reply.writeHead(200, { "content-type": "application/json" }).end('{"input_tokens":7}')
      : answering("messages")(reply),
  );
  const { post } = await startGateway({
    providers: { p: { api: "messages", base_url: upstream.url } },
    auth,
  });
  for (const [path, route] of [
    ["/v1/messages", "count_tokens"],
    ["/v1/responses", "input_tokens"],
  ]) {
    const request = { model: CLAUDE, ...REQUESTS[path]([user("a")]) };
    await post(path, request, { key: "key-of-ann" });
    expect((await post(`${path}/${route}`, request, { key: "key-of-ann" })).body.input_tokens).toBe(7);
    const [{ system, messages }, counted] = upstream.requests.splice(0).map(({ body }) => JSON.parse(body));
    expect(system).toHaveLength(3);
    expect(counted).toMatchObject({ system, messages });
  }
});
