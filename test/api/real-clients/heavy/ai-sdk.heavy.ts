// The AI SDK's newest major declares Node 22, so the project's own dependency is the one before it.
import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { expect, inject, test } from "vitest";
import { ANSWER, APIS, runClient, settingsFor, setupLoop } from "../scenario.ts";

test.for(["generateText", "streamText"])(
  "the AI SDK's newest major with %s runs a tool loop over every API",
  async (way) => {
    const program = join(inject("clients").aiFolder, "program.mjs");
    copyFileSync("test/api/real-clients/programs/ai-sdk.js", program);
    const { url, expectLoops } = await setupLoop(() => ({ name: "weather", arguments: { city: "Oslo" } }));
    const command = [process.execPath, program, way, ...APIS.map((api) => `via-${api}`)];
    expect(await runClient(await settingsFor("openai", url), command)).toBe(
      `${ANSWER}\n`.repeat(APIS.length),
    );
    await expectLoops(APIS, { operation: "responses" });
  },
);
