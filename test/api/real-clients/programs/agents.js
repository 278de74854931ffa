import { Agent, run, tool } from "@openai/agents";
import { z } from "zod";

const [way, ...models] = process.argv.slice(2);
const weather = tool({
  name: "weather",
  description: "Today's.",
  parameters: z.object({ city: z.string() }),
  execute: ({ city }) => `${city}: 3 °C`,
});

for (const model of models) {
  const agent = new Agent({ name: "Forecaster", model, tools: [weather] });
  const result = await run(agent, "What is the weather in Oslo?", { stream: way === "stream" });
  await result.completed;
  console.log(result.finalOutput);
}
