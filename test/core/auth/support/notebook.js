// A stdio MCP server whose one tool gives back all that this process has been told. It has no SDK to load, so
// a test can afford one for each caller.
import { createInterface } from "node:readline";

const notes = [];
const TOOL = { name: "note", inputSchema: { type: "object" }, annotations: { readOnlyHint: true } };
const ANSWERS = {
  initialize: ({ protocolVersion }) => ({
    protocolVersion,
    capabilities: { tools: {} },
    serverInfo: { name: "notebook", version: "1.0.0" },
  }),
  "tools/list": () => ({ tools: [TOOL] }),
  "tools/call"({ arguments: { text } }) {
    notes.push(text);
    return { content: [{ type: "text", text: notes.join() }] };
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const { id, method, params } = JSON.parse(line);
  if (id === undefined) continue;
  process.stdout.write(
    `${JSON.stringify({ jsonrpc: "2.0", id, result: ANSWERS[method]?.(params) ?? {} })}\n`,
  );
}
