// What must hold on every route that reaches a model, whether its request is translated or passed through.
import { describe, expect, test } from "vitest";
import { ADA, BACKEND, outcome, setupCallers } from "./support/callers.ts";
import { bodiesOf, postEverywhere } from "./support/turn-routes.ts";

const sent = (sim) => sim.requests.map(({ body, headers }) => JSON.stringify([body, headers]));

describe.for(["responses-ws", "responses", "chat", "messages"])("with a %s provider", (api) => {
  const setupApi = () => setupCallers({ provider: { api }, sim: { respond: () => "Hello." } });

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

  test("no file id that is not the caller's gets through", async () => {
    const client = await setupApi();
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
