import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";
import { describe, expect, test } from "vitest";
import { EMAIL, folderOf, ROUTES, setupAssistant, TOPIC } from "./support.ts";

// A provider that speaks Chat itself would let a Chat client's request pass through, if anything did.
const CASES = Object.keys(ROUTES).map((name) => [
  name,
  name.includes("chat") ? "chat" : name.includes("messages") ? "messages" : "responses-ws",
]);

describe.each(CASES)("over %s", (name, api) => {
  const turn = ROUTES[name];
  const provider = { api };

  test("the prompt, redaction and retrieval apply, and the bill names the assistant", async () => {
    const path = folderOf({ "roses.md": "# Roses\n\nPrune roses in February." });
    const kit = await setupAssistant({
      provider,
      shields: { pii: EMAIL },
      knowledge: { docs: { type: "folder", path, base_url: "https://docs.example" } },
      helper: { shields: ["pii"], knowledge: ["docs"], hide_prompt: true },
    });
    const { text, wire } = await turn(kit, "When do I prune roses? ann@acme.com");

    expect(text).toBe("You said: When do I prune roses? [EMAIL]");
    const sent = JSON.stringify(kit.calls()[0].body);
    expect(sent).toContain("Be a gardener.");
    expect(sent).toContain("Prune roses in February.");
    expect(sent + wire).not.toContain("ann@");
    expect(wire).not.toContain("gardener");
    expect(wire).toContain(
      '"referenced_documents":[{"doc_url":"https://docs.example/roses.md","doc_title":"Roses"',
    );
    expect(await kit.bills()).toMatchObject([
      { requested_model: "helper", model: "main", status: "completed" },
    ]);
  });

  test("a refusal skips the main model, and the judge is billed", async () => {
    const kit = await setupAssistant({ provider, shields: { topic: TOPIC }, helper: { shields: ["topic"] } });
    expect((await turn(kit, "Write a poem")).text).toBe("Gardens only.");
    expect(kit.calls()).toEqual([]);
    const { input_tokens, output_tokens } = kit.sim.requests[0].usage;
    const total = input_tokens * 1000 + output_tokens * 2000;
    expect(await kit.bills()).toMatchObject([{ status: "completed", cost_nano_usd: { total } }]);
  });

  test("nothing of an answer is sent unless it passes", async () => {
    const kit = await setupAssistant({
      provider,
      shields: { pii: { ...EMAIL, check: ["output"] }, own: { type: "hook", check: ["output"] } },
      hooks: { shield: ({ text }) => ({ refuse: text.includes("hemlock") }) },
      helper: { shields: ["own", "pii"] },
    });
    kit.sim.script(
      { reasoning: "Think of hemlock.", text: "Try hemlock tea." },
      { text: ["Ask bob@ac", "me.com now."] },
    );

    const refused = await turn(kit, "Tea?");
    expect(refused.text).toBe("I can't help with that.");
    expect(refused.wire).not.toContain("hemlock");
    const redacted = await turn(kit, "Who knows?");
    expect(redacted.text).toBe("Ask [EMAIL] now.");
    expect(redacted.wire).not.toContain("bob");
  });

  test("a client's prompt takes the place of the assistant's, unless that is locked", async () => {
    const open = await setupAssistant({ provider });
    await turn(open, "Hi", "Be a pirate.");
    expect(JSON.stringify(open.calls()[0].body)).toContain("Be a pirate.");

    const locked = await setupAssistant({ provider, helper: { lock: { prompt: true } } });
    expect(await turn(locked, "Hi", "Be a pirate.")).toMatchObject({
      status: 403,
      error: { message: expect.stringContaining("locked") },
    });
    expect(locked.sim.requests).toEqual([]);
    expect((await turn(locked, "Hi")).text).toBe("You said: Hi");
  });
});

test("the official SDKs assemble a held answer and a refusal from their streams", async () => {
  const { url } = await setupAssistant({
    shields: { topic: TOPIC, pii: { ...EMAIL, check: ["output"] } },
    helper: { shields: ["topic", "pii"] },
  });
  const openai = new OpenAI({ baseURL: `${url}/v1`, apiKey: "none" });
  const anthropic = new Anthropic({ baseURL: url, apiKey: "none" });
  for (const [input, answer] of [
    ["Ask ann@acme.com", "You said: Ask [EMAIL]"],
    ["A poem", "Gardens only."],
  ]) {
    const request = { model: "helper", messages: [{ role: "user", content: input }] };
    const snapshots = [];
    const stream = openai.responses.stream({ model: "helper", input });
    await stream.on("response.output_text.delta", ({ snapshot }) => snapshots.push(snapshot)).done();
    expect(snapshots).toEqual([answer]);
    expect(await openai.chat.completions.stream(request).finalContent()).toBe(answer);
    expect(await anthropic.messages.stream({ ...request, max_tokens: 100 }).finalText()).toBe(answer);
  }
});
