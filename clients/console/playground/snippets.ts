import { type Child, h, setChildren } from "../dom.ts";
import { codeBlock, segmented } from "../widgets.ts";

export interface Call {
  url: string;
  needsKey: boolean;
  request: { model: string; instructions?: string; input: string; [field: string]: unknown };
}

const quote = (value: unknown): string => JSON.stringify(value);
const shellQuote = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;
const indented = (value: unknown): string => JSON.stringify(value, null, 2).replaceAll("\n", "\n  ");
const fields = ({ request }: Call): string =>
  Object.entries(request)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `  ${name}: ${indented(value)},`)
    .join("\n");

// The key itself is never written into a snippet.
const WRITERS = {
  client: (call: Call) => `import { connect } from "turnwire/client";

const client = connect({
  url: ${quote(call.url)},${call.needsKey ? "\n  key: process.env.TURNWIRE_KEY," : ""}
});
const turn = client.send({
${fields(call)}
});
for await (const text of turn) process.stdout.write(text);

const { bills } = await turn.result;
console.log(bills[0].cost_nano_usd);
client.close();`,

  openai: (call: Call) => `import OpenAI from "openai";

const openai = new OpenAI({
  baseURL: ${quote(`${call.url}/v1`)},
  apiKey: ${call.needsKey ? "process.env.TURNWIRE_KEY" : '"none"'},
});
const stream = await openai.responses.create({
${fields(call)}
  stream: true,
});
for await (const event of stream) {
  if (event.type === "response.output_text.delta") process.stdout.write(event.delta);
}`,

  curl: ({ url, needsKey, request }: Call) => `curl -N ${shellQuote(`${url}/v1/responses`)} \\${
    needsKey ? '\n  -H "Authorization: Bearer $TURNWIRE_KEY" \\' : ""
  }
  -H 'Content-Type: application/json' \\
  -d ${shellQuote(JSON.stringify({ ...request, stream: true }, null, 2))}`,
};

function highlight(code: string): Child[] {
  const parts = code.split(/("(?:[^"\\\n]|\\.)*"|\b(?:import|from|const|await|for|of|if|new|curl)\b)/);
  return parts.map((part, index) =>
    index % 2 ? h("span", { class: part.startsWith('"') ? "string" : "keyword" }, part) : part,
  );
}

/** The playground's latest call, as code to paste. */
export function snippetPanel(currentCall: () => Call): { element: HTMLElement; update(): void } {
  let language: keyof typeof WRITERS = "client";
  const holder = h("div");
  const update = (): void => {
    const code = WRITERS[language](currentCall());
    setChildren(holder, codeBlock(language === "curl" ? "shell" : "turn.mjs", code, highlight(code)));
  };
  const choices = { client: "turnwire/client", openai: "OpenAI SDK", curl: "curl" };
  const choice = segmented("Language", choices, language, (chosen) => {
    language = chosen;
    update();
  });
  return { element: h("div", { class: "panel" }, choice, holder), update };
}
