import { ChatOpenAI } from "@langchain/openai";
import { createAgent, tool } from "langchain";
import { z } from "zod";

const [way, ...models] = process.argv.slice(2);
const schema = z.object({ city: z.string() });
const weather = tool(({ city }) => `${city}: 3 °C`, { name: "weather", description: "Today's.", schema });
const input = { messages: [{ role: "user", content: "What is the weather in Oslo?" }] };

for (const model of models) {
  const agent = createAgent({
    model: new ChatOpenAI({ model, ...(way === "useResponsesApi" && { useResponsesApi: true }) }),
    tools: [weather],
  });
  if (way === "stream") {
    let text = "";
    for await (const [chunk] of await agent.stream(input, { streamMode: "messages" })) {
      if (chunk.type === "ai") text += chunk.text;
    }
    console.log(text);
  } else console.log((await agent.invoke(input)).messages.at(-1).text);
}
