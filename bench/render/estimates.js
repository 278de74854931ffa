// How far an estimated bill is from the output tokens that the provider reported. Each recording is played
// through the gateway as it is, then with its usage taken out: once for the estimator, once for a tokenizer.
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { createGateway } from "../../dist/src/index.js";

const APIS = ["responses", "chat", "messages", "gemini"];
const USAGE_FIELDS = new Set(["usage", "usageMetadata", "x_groq"]);
/** Their models share gpt-oss's vocabulary. */
const OF_OPENAI = /^(openai|azure|github)-/;
/** The provider bills for tools that it ran between its own calls, of which a stream shows only a part. */
const HOSTED_TOOLS = /search|mcp|code-execution|citations/;

const folder = process.env.TURNWIRE_SHARED && join(process.env.TURNWIRE_SHARED, "recordings");
if (!folder) throw new Error("Set TURNWIRE_SHARED to the folder that holds recordings/.");

let playing = [];
const provider = createServer((_, reply) => {
  reply.writeHead(200, { "content-type": "text/event-stream" });
  reply.end(playing.map((line) => `data: ${line}\n\n`).join(""));
});
await once(provider.listen(0, "127.0.0.1"), "listening");
const base_url = `http://127.0.0.1:${provider.address().port}`;

const gateway = await createGateway({
  server: { port: 0 },
  store: { url: "sqlite::memory:" },
  log: { level: "silent" },
  routing: { retries: 0 },
  providers: Object.fromEntries(APIS.map((api) => [api, { api, base_url }])),
  render: { models: { "gpt-oss": {} } },
});
const { url } = await gateway.listen();

async function billed(model, lines) {
  playing = lines;
  const body = JSON.stringify({ model, input: "Hello" });
  await (await fetch(`${url}/v1/responses`, { method: "POST", body })).text();
  return (await (await fetch(`${url}/v1/bills?limit=1000`)).json()).data.at(-1).usage;
}

const withoutUsage = (line) =>
  JSON.stringify(JSON.parse(line), (key, value) => (USAGE_FIELDS.has(key) ? undefined : value));

const rows = [];
for (const api of APIS) {
  for (const file of readdirSync(join(folder, api))) {
    const lines = readFileSync(join(folder, api, file), "utf8")
      .split(/\r?\n/)
      .filter(Boolean);
    const { output_tokens: reported, reasoning_tokens: reasoning } = await billed(`${api}/m`, lines);
    if (reported === 0) continue;
    const blind = lines.map(withoutUsage);
    const outputAt = async (model) => (await billed(`${api}/${model}`, blind)).output_tokens;
    const estimator = await outputAt("m");
    const tokenizer = OF_OPENAI.test(file) ? await outputAt("gpt-oss") : undefined;
    const kind = HOSTED_TOOLS.test(file) ? "hosted tools" : reasoning > 0 ? "reasoning" : "plain";
    rows.push({ file, kind, reported, reasoning, estimator, tokenizer });
  }
}
await gateway.close();
provider.close();

function errorOf(some, counter) {
  const counted = some.filter((row) => row[counter] !== undefined);
  const errors = counted.map((row) => Math.abs(row[counter] / row.reported - 1)).sort((a, b) => a - b);
  const sum = (field) => counted.reduce((total, row) => total + row[field], 0);
  const median = (errors[(errors.length - 1) >> 1] + errors[errors.length >> 1]) / 2;
  const ofSum = Math.round(100 * (sum(counter) / sum("reported") - 1));
  return `${counted.length} recordings: median ${Math.round(100 * median)}%, sum ${ofSum}%`;
}

console.table(rows);
for (const kind of new Set(rows.map((row) => row.kind))) {
  const some = rows.filter((row) => row.kind === kind);
  console.log(`${kind}. Estimator, ${errorOf(some, "estimator")}. Tokenizer, ${errorOf(some, "tokenizer")}.`);
}
