import { createServer } from "node:http";
import { expect, test } from "vitest";
import { calling, itemOf, listenOn, resultsIn, serverAnswering, withKit } from "./servers.ts";

/** A server that writes its replies in Latin-1, under the media type `type`. No SDK would, so it uses none. */
async function latin1Server(type) {
  const server = createServer(async (request, reply) => {
    if (request.method !== "POST") return reply.writeHead(405).end();
    const { id, method } = JSON.parse(Buffer.concat(await request.toArray()));
    const result = {
      initialize: {
        protocolVersion: "2025-06-18",
        capabilities: { tools: {} },
        serverInfo: { name: "old", version: "1" },
      },
      "tools/list": { tools: [{ name: "search", inputSchema: { type: "object" } }] },
      "tools/call": { content: [{ type: "text", text: "café" }] },
    }[method];
    if (!result) return reply.writeHead(id === undefined ? 202 : 400).end();
    const json = JSON.stringify({ jsonrpc: "2.0", id, result });
    const body = type === "text/event-stream" ? `: à suivre\ndata: ${json}\n\n` : json;
    return reply.writeHead(200, { "content-type": type }).end(body, "latin1");
  });
  return `http://127.0.0.1:${await listenOn(server)}/mcp`;
}

test("a reply is read by its declared charset, and bytes that do not fit fail the call with the cause", async () => {
  const types = ["application/json; charset=iso-8859-1", "application/json", "text/event-stream"];
  const urls = await Promise.all(types.map(latin1Server));
  const servers = urls.map((url, index) => ({ name: `s${index}`, url }));
  const { ask, sim } = await withKit({ mcp: { servers, approval: "allow" } });
  const toolCalls = servers.map(({ name }) => ({ name: `${name}__search` }));
  await ask([{ toolCalls }], { tools: servers.map(({ name }) => ({ type: "mcp", server_label: name })) });

  const failure = expect.stringMatching(/^Error: .*is not valid UTF-8/);
  expect(resultsIn(sim.requests[1])).toEqual(["café", failure, failure]);
});

test("a text resource that comes as bytes is shown", async () => {
  const content = [
    ["text/csv", "utf8"],
    ["application/ld+json; charset=windows-1252", "latin1"],
    ["text/plain", "latin1"],
    ["application/pdf", "utf8"],
  ].map(([mimeType, encoding]) => ({
    type: "resource",
    resource: { uri: "file:///a", mimeType, blob: Buffer.from("café", encoding).toString("base64") },
  }));
  const { ask } = await withKit({ settings: { url: await serverAnswering({ content }) } });

  expect(itemOf((await ask([calling("search")])).body, "mcp_call").output.split("\n")).toEqual([
    "café",
    "café",
    "[resource file:///a is not valid UTF-8, not shown]",
    "[binary resource file:///a, not shown]",
  ]);
});
