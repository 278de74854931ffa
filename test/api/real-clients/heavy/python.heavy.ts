import { resolve } from "node:path";
import { expect, inject, test } from "vitest";
import { lacks } from "../../../support/needs.ts";
import { ANSWER, APIS, runClient, settingsFor, setupLoop } from "../scenario.ts";

const { python } = inject("clients");

test.skipIf(lacks("micromamba or conda", python)).for([
  ["responses", "responses", "http"],
  ["stream", "responses", "sse"],
  ["chat", "chat", "http"],
])("Python's openai with %s runs a tool loop over every API", async ([way, operation, transport]) => {
  const { url, expectLoops } = await setupLoop(() => ({ name: "weather", arguments: { city: "Oslo" } }));
  const command = [
    ...python,
    resolve("test/api/real-clients/programs/openai_client.py"),
    way,
    ...APIS.map((api) => `via-${api}`),
  ];
  expect(await runClient(await settingsFor("openai", url), command)).toBe(`${ANSWER}\n`.repeat(APIS.length));
  await expectLoops(APIS, { operation, transport });
});
