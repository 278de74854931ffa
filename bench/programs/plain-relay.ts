// The usual way to write this relay: `ws` on both sides, and each event parsed and serialised again.
// It has no auth, history or billing. Usage: plain-relay.js PORT PROVIDER_PORT
import { once } from "node:events";
import { type RawData, WebSocket, WebSocketServer } from "ws";

const [port, providerPort] = process.argv.slice(2).map(Number);

const rewrite = (data: RawData): string => JSON.stringify(JSON.parse(data.toString()));

new WebSocketServer({ host: "127.0.0.1", port }).on("connection", (client) => {
  const upstream = new WebSocket(`ws://127.0.0.1:${providerPort}/v1/responses`, { perMessageDeflate: false });
  const opened = once(upstream, "open");
  client.on("message", async (data) => {
    await opened;
    upstream.send(rewrite(data));
  });
  upstream.on("message", (data) => client.send(rewrite(data)));
  client.on("close", () => upstream.close());
  upstream.on("close", () => client.close());
});

// A CPU profile is written only on an orderly exit.
process.on("SIGTERM", () => process.exit());
