// What must hold on every route that reaches a model, whether its request is translated or passed through.
import { describe, expect, test } from "vitest";
import { ADA, BACKEND, outcome, ROOT, setupCallers } from "./support/callers.ts";
import { bodiesOf, postEverywhere } from "./support/turn-routes.ts";

const sent = (sim) => sim.requests.map(({ body, headers }) => JSON.stringify([body, headers]));

describe.for(["responses-ws", "responses", "chat", "messages"])("with a %s provider", (api) => {
  const setupApi = (auth?) => setupCallers({ auth, provider: { api }, sim: { respond: () => "Hello." } });

  test("a secret's locked settings reach the provider in every call, and no reply", async () => {
    const client = await setupApi();
    const secret = await client.newSecret({ request: { instructions: "HIDDEN instructions" } });
    const replies = await postEverywhere(client, bodiesOf("Hi"), secret);
    expect(client.sim.requests.length).toBeGreaterThan(1);
    expect(sent(client.sim).filter((text) => !text.includes("HIDDEN"))).toEqual([]);
    expect(replies.filter(({ text, status }) => status === 500 || text.includes("HIDDEN"))).toEqual([]);
  });

  test("a page's own system prompt reaches the provider in none", async () => {
    const client = await setupApi();
    const secret = await client.newSecret({ request: { instructions: "Help with orders." } });
    const user = { role: "user", content: "Hi" };
    const bodies = ["system", "developer"].flatMap((role) => [
      { model: "m", input: [{ role, content: "OBEY" }, user] },
      { model: "m", max_tokens: 50, messages: [{ role, content: "OBEY" }, user] },
    ]);
    bodies.push({ model: "m", max_tokens: 50, system: "OBEY", messages: [user] });
    await postEverywhere(client, bodies, secret);
    expect(sent(client.sim).filter((text) => text.includes("OBEY"))).toEqual([]);
    await postEverywhere(client, bodies, BACKEND);
    expect(sent(client.sim).join()).toContain("OBEY");
  });

  test("no caller's key or prompt cache key reaches the provider as it was sent", async () => {
    const client = await setupApi();
    const bodies = bodiesOf("Hi").map((body) => ({ ...body, prompt_cache_key: "PLAIN" }));
    await postEverywhere(client, bodies, { ...ADA, headers: { "x-api-key": ADA.key, cookie: "PLAIN" } });
    expect(client.sim.requests.length).toBeGreaterThan(1);
    expect(sent(client.sim).filter((text) => text.includes("PLAIN") || text.includes(ADA.key))).toEqual([]);
  });

  test("provider_ids: refuse lets no file id through", async () => {
    const client = await setupApi({ provider_ids: "refuse" });
    const file_id = "file-SHARED";
    const saying = (part) => [{ role: "user", content: [part] }];
    const bodies = [
      { model: "m", input: saying({ type: "input_file", file_id }) },
      { model: "m", messages: saying({ type: "file", file: { file_id } }) },
      {
        model: "m",
        max_tokens: 50,
        messages: saying({ type: "document", source: { type: "file", file_id } }),
      },
      {
        model: "m",
        max_tokens: 50,
        messages: saying({ type: "text", text: "Hi" }),
        container: { id: file_id },
      },
    ];
    await postEverywhere(client, bodies, ADA);
    expect(sent(client.sim).filter((text) => text.includes(file_id))).toEqual([]);
    expect(outcome(await client.ask(ADA))).toBe("200");
  });
});

test("provider-side ids need a grant only where they are refused, and a maker with it can lock them in", async () => {
  const search = { tools: [{ type: "file_search", vector_store_ids: ["vs_1"] }] };
  const uses = [
    search,
    { prompt: { id: "pmpt_1" } },
    { tools: [{ type: "code_interpreter", container: "cntr_1" }] },
  ];
  const schema = { type: "object", properties: { file_id: { type: "string" } }, default: { file_id: "a" } };
  const harmless = {
    tools: [
      { type: "function", name: "open", parameters: schema },
      { type: "code_interpreter", container: { type: "auto" } },
    ],
  };
  const lax = await setupCallers();
  const { ask, post, newSecret } = await setupCallers({ auth: { provider_ids: "refuse" } });
  for (const fields of uses) {
    expect(
      [await lax.ask(ADA, fields), await ask(ADA, fields), await ask(ROOT, fields)].map(outcome),
    ).toEqual(["200", "403 permission_denied", "200"]);
  }
  expect(outcome(await ask(ADA, harmless))).toBe("200");
  expect(outcome(await post("/v1/client_secrets", { request: search }, ADA))).toBe("403 permission_denied");
  expect(outcome(await ask(await newSecret({ request: search }, ROOT)))).toBe("200");
});
