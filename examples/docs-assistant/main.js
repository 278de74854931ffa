// An assistant that answers from Turnwire's own manual. With a question as its argument it answers and ends.
// With none it takes questions from standard input, and serves other clients until it is stopped.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { createGateway } from "turnwire";
import { connect } from "turnwire/client";
import { parse } from "yaml";
import { openProvider } from "./provider.js";

const NAME = "turnwire-docs";
const question = process.argv.slice(2).join(" ");

const provider = await openProvider(process.env);
const config = parse(readFileSync(join(import.meta.dirname, "turnwire.yaml"), "utf8"));
config.assistants[NAME].model = provider.model;
config.knowledge.manual.path = join(import.meta.dirname, "../../docs");

const gateway = await createGateway({
  ...config,
  ...provider.config,
  server: { port: question ? 0 : (process.env.PORT ?? 8080) },
  store: { url: "sqlite::memory:" },
  log: { level: "error" },
});
const { url } = await gateway.listen();
const client = connect({ url });
const conversation = client.conversation({ model: NAME });
console.error(`${provider.note}\n`);

async function ask(input) {
  try {
    const turn = conversation.send(input);
    for await (const text of turn) process.stdout.write(text);
    const documents = (await turn.result).responses.at(-1).referenced_documents;
    const lines = documents.map(({ doc_title, document_id }) => `- ${doc_title} (docs/${document_id})\n`);
    console.log(lines.length > 0 ? `\n\nReferences:\n${lines.join("")}` : "\n");
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  }
}

async function stop() {
  client.close();
  await gateway.close();
  await provider.close();
}

if (question) {
  await ask(question);
  await stop();
} else {
  console.error(`Serving the model ${NAME} on ${url}. Type a question, or Ctrl-C to stop.`);
  for await (const line of createInterface({ input: process.stdin })) if (line.trim()) await ask(line);
}
