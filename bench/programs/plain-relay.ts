// The usual way to write this relay: `ws` or node:http on both sides, and each event parsed and serialised
// again. It has no auth, history or billing. Usage: plain-relay.js PORT PROVIDER_PORT TLS_PORT CERTIFICATE_FILE
import { once } from "node:events";
import { readFileSync } from "node:fs";
import http from "node:http";
import { text } from "node:stream/consumers";
import { createSecureContext } from "node:tls";
import { createParser } from "eventsource-parser";
import { type RawData, WebSocket, WebSocketServer } from "ws";

const [port, providerPort, tlsPort, certificateFile = ""] = process.argv.slice(2);
const socketOptions = {
  perMessageDeflate: false,
  secureContext: createSecureContext({ ca: readFileSync(certificateFile) }),
};
const agent = new http.Agent({ keepAlive: true });

const rewrite = (data: RawData | string): string => JSON.stringify(JSON.parse(data.toString()));

const server = http.createServer({ keepAliveTimeout: 0 }, async (request, reply) => {
  const parser = createParser({
    onEvent: ({ event, data }) => reply.write(`event: ${event}\ndata: ${rewrite(data)}\n\n`),
  });
  http
    .request(`http://127.0.0.1:${providerPort}${request.url}`, { method: "POST", agent }, (upstream) => {
      reply.writeHead(200, { "content-type": "text/event-stream" });
      upstream.setEncoding("utf8").on("data", (chunk) => parser.feed(chunk));
      upstream.on("end", () => reply.end());
    })
    .end(rewrite(await text(request)));
});

new WebSocketServer({ server }).on("connection", (client, { url = "" }) => {
  const origin = url.startsWith("/wss/") ? `wss://127.0.0.1:${tlsPort}` : `ws://127.0.0.1:${providerPort}`;
  const upstream = new WebSocket(origin + url, socketOptions);
  const opened = once(upstream, "open");
  client.on("message", async (data) => {
    await opened;
    upstream.send(rewrite(data));
  });
  upstream.on("message", (data) => client.send(rewrite(data)));
  client.on("close", () => upstream.close());
  upstream.on("close", () => client.close());
});

server.listen(Number(port), "127.0.0.1");
