import { resolve } from "node:path";
import { expect, test } from "vitest";
import { ANSWER, APIS, runClient, settingsFor, setupLoop } from "./scenario.ts";

test.for([
  ["ai-sdk", "generateText", "responses", "http"],
  ["ai-sdk", "streamText", "responses", "sse"],
  ["langchain", "invoke", "chat", "http"],
  ["langchain", "stream", "chat", "sse"],
  ["langchain", "useResponsesApi", "responses", "http"],
  ["agents", "run", "responses", "http"],
  ["agents", "stream", "responses", "sse"],
])(
  "%s with %s runs a tool loop over every API, by alias and by prefix",
  { timeout: 180_000 },
  async ([program, way, operation, transport]) => {
    const sent = [];
    const { url, expectLoops } = await setupLoop(() => ({ name: "weather", arguments: { city: "Oslo" } }), {
      hooks: { beforeTurn: ({ request }) => void sent.push(request) },
    });
    const models = [...APIS.map((api) => `via-${api}`), "chat/m"];
    const command = [
      process.execPath,
      resolve(`test/api/real-clients/programs/${program}.js`),
      way,
      ...models,
    ];
    expect(await runClient(await settingsFor("openai", url), command)).toBe(
      `${ANSWER}\n`.repeat(models.length),
    );
    await expectLoops([...APIS, "chat"], { operation, transport });
    if (program === "ai-sdk")
      expect(sent[1].input).toContainEqual({ type: "item_reference", id: expect.any(String) });
  },
);
