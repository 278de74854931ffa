import { openai } from "@ai-sdk/openai";
import { generateText, stepCountIs, streamText, tool } from "ai";
import { z } from "zod";

const [way, ...models] = process.argv.slice(2);
const weather = tool({ inputSchema: z.object({ city: z.string() }), execute: ({ city }) => `${city}: 3 °C` });

for (const model of models) {
  const result = await { generateText, streamText }[way]({
    model: openai(model),
    tools: { weather },
    stopWhen: stepCountIs(3),
    prompt: "What is the weather in Oslo?",
  });
  console.log(await result.text);
}
