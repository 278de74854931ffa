// The tools of the tests' MCP server, built on the official SDK. Run as a program, it serves them over stdio.
import { spawn } from "node:child_process";
import { appendFileSync } from "node:fs";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import { z } from "zod";

const say = (text) => ({ content: [{ type: "text", text }] });
const LOCAL_READ = { readOnlyHint: true, openWorldHint: false };
const HITS = [{ url: "https://example.com/a", title: "A", text: "About a", score: 0.9 }];

/** `note` is told of each call and each cancellation. */
export function toolkit(note, crash) {
  const server = new McpServer({ name: "toolkit", version: "1.0.0" });
  const waiting = [];
  const remembered = [];
  function tool(name, inputSchema, annotations, run) {
    server.registerTool(
      name,
      { description: `The ${name} tool`, inputSchema, annotations },
      (args, extra) => {
        note({ name, args, pid: process.pid });
        return run(args, extra);
      },
    );
  }

  tool("add", { a: z.number(), b: z.number() }, LOCAL_READ, ({ a, b }) => say(String(a + b)));
  tool("search", { query: z.string(), max_num_results: z.number().optional() }, { readOnlyHint: true }, () =>
    say(JSON.stringify({ results: HITS })),
  );
  tool("append", { text: z.string() }, { destructiveHint: false }, () => say("appended"));
  tool("erase", { path: z.string() }, undefined, ({ path }) => say(`erased ${path}`));
  tool("run", { code: z.string() }, undefined, ({ code }) => say(`ran ${code}`));
  tool("files.read_all", {}, LOCAL_READ, () => say("all files"));
  tool("fail", {}, LOCAL_READ, () => ({ ...say("disk on fire"), isError: true }));
  tool("big", { bytes: z.number() }, LOCAL_READ, ({ bytes }) => say("x".repeat(bytes)));
  tool("crash", {}, LOCAL_READ, () => new Promise(() => crash()));
  tool("hang", {}, LOCAL_READ, (_, { signal }) => {
    signal.addEventListener("abort", () => note({ cancelled: "hang" }));
    return new Promise(() => {});
  });
  // It answers only once a second call has arrived.
  tool("meet", {}, LOCAL_READ, async () => {
    await new Promise((resolve) => {
      if (waiting.push(resolve) === 2) for (const release of waiting.splice(0)) release();
    });
    return say("met");
  });
  tool("grow", {}, LOCAL_READ, () => {
    tool("grown", {}, undefined, () => say("new"));
    return say("grew");
  });
  tool("remember", { text: z.string() }, undefined, ({ text }) => {
    remembered.push(text);
    return say(remembered.join());
  });
  server.registerPrompt("greet", { description: "Greets" }, () => ({ messages: [] }));
  server.registerResource("readme", "docs://readme", {}, () => ({ contents: [] }));
  return server;
}

if (process.argv[1] === import.meta.filename) {
  const [log, mode] = process.argv.slice(2);
  const note = (entry) => appendFileSync(log, `${JSON.stringify(entry)}\n`);
  if (mode === "stubborn") {
    const forever = "process.on('SIGTERM', () => {}); setInterval(() => {}, 1000)";
    note({ pids: [process.pid, spawn(process.execPath, ["-e", forever], { stdio: "ignore" }).pid] });
    process.on("SIGTERM", () => {});
    setInterval(() => {}, 1000);
  }
  console.log("A banner, which is not JSON.");
  await toolkit(note, () => process.exit(1)).connect(new StdioServerTransport());
}
