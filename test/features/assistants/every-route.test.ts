import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";
import { expect, test } from "vitest";
import { PRICE, providerOf, simulator } from "../../support/harness.ts";
import { EMAIL, folderOf, judge, ROUTES, setupAssistant, TOPIC } from "./support.ts";

const APIS = ["chat", "messages", "responses-ws"];

/**
 * Runs `check` over each way in, on one gateway. The provider speaks the client's own API, and so would let its
 * request pass through, if anything did.
 */
async function overEveryRoute({ helper, ...config }, check) {
  const sim = await simulator({ respond: judge });
  const byApi = (value) => Object.fromEntries(APIS.map((api) => [api, value(api)]));
  const kit = await setupAssistant({
    providers: { sim: providerOf(sim), ...byApi((api) => providerOf(sim, { api })) },
    prices: Object.fromEntries(["sim", ...APIS].map((name) => [`${name}/*`, PRICE])),
    assistants: byApi((api) => ({
      model: `${api}/main`,
      system_prompt: "Be a gardener.",
      default: api === "chat",
      ...helper,
    })),
    ...config,
  });
  for (const [route, send] of Object.entries(ROUTES)) {
    const assistant = APIS.find((api) => route.includes(api)) ?? "responses-ws";
    const billed = new Set((await kit.bills()).map(({ id }) => id));
    sim.requests.length = 0;
    await check({
      sim,
      assistant,
      turn: (input, prompt?) => send(kit, assistant, input, prompt),
      bills: async () => (await kit.bills()).filter(({ id }) => !billed.has(id)),
    }).catch((cause) => {
      throw new Error(`Over ${route}`, { cause });
    });
  }
}

test("the prompt, redaction and retrieval apply, and the bill names the assistant", async () => {
  const path = folderOf({ "roses.md": "# Roses\n\nPrune roses in February." });
  const config = {
    shields: { pii: EMAIL },
    knowledge: { docs: { type: "folder", path, base_url: "https://docs.example" } },
    helper: { shields: ["pii"], knowledge: ["docs"] },
  };
  await overEveryRoute(config, async ({ turn, sim, assistant, bills }) => {
    const { text, wire } = await turn("When do I prune roses? ann@acme.com", "Be brief.");

    expect(text).toBe("You said: When do I prune roses? [EMAIL]");
    const sent = JSON.stringify(sim.requests[0].body);
    expect(sent).toMatch(/Be a gardener\..*Be brief\./);
    expect(sent).toContain("Prune roses in February.");
    expect(sent + wire).not.toContain("ann@");
    expect(wire).not.toContain("gardener");
    expect(wire).toContain(
      '"referenced_documents":[{"doc_url":"https://docs.example/roses.md","doc_title":"Roses"',
    );
    expect(await bills()).toMatchObject([{ requested_model: assistant, model: "main", status: "completed" }]);
  });
});

test("a refusal skips the main model, and the judge is billed", async () => {
  await overEveryRoute(
    { shields: { topic: TOPIC }, helper: { shields: ["topic"] } },
    async ({ turn, sim, bills }) => {
      expect((await turn("Write a poem")).text).toBe("Gardens only.");
      expect(sim.requests.map(({ model }) => model)).toEqual(["judge"]);
      const { input_tokens, output_tokens } = sim.requests[0].usage;
      const total = input_tokens * 1000 + output_tokens * 2000;
      expect(await bills()).toMatchObject([{ status: "completed", cost_nano_usd: { total } }]);
    },
  );
});

test("nothing of an answer is sent unless it passes", async () => {
  const config = {
    shields: { pii: { ...EMAIL, check: ["output"] }, own: { type: "hook", check: ["output"] } },
    hooks: { shield: ({ text }) => ({ refuse: text.includes("hemlock") }) },
    helper: { shields: ["own", "pii"] },
  };
  await overEveryRoute(config, async ({ turn, sim }) => {
    sim.script(
      { reasoning: "Think of hemlock.", text: "Try hemlock tea." },
      { text: ["Ask bob@ac", "me.com now."] },
    );
    const refused = await turn("Tea?");
    expect(refused.text).toBe("I can't help with that.");
    expect(refused.wire).not.toContain("hemlock");
    const redacted = await turn("Who knows?");
    expect(redacted.text).toBe("Ask [EMAIL] now.");
    expect(redacted.wire).not.toContain("bob");
  });
});

test("a client's prompt is refused where the assistant's is locked", async () => {
  await overEveryRoute({ helper: { lock: { prompt: true } } }, async ({ turn, sim }) => {
    expect(await turn("Hi", "Be a pirate.")).toMatchObject({
      status: 403,
      error: { message: expect.stringContaining("locked") },
    });
    expect(sim.requests).toEqual([]);
    expect((await turn("Hi")).text).toBe("You said: Hi");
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
