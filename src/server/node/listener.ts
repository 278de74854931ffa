import { createServer, type IncomingMessage, type Server } from "node:http";
import { createServer as createTlsServer } from "node:https";
import type { Duplex } from "node:stream";
import { TLSSocket } from "node:tls";
import { bind, type ListenOptions } from "../bind.ts";
import { mount } from "../mount.ts";
import { readTlsIdentity } from "../tls.ts";
import type { Application, Listener } from "../types.ts";
import { REQUEST_SILENCE_MS } from "../wire.ts";

const SETTINGS = {
  headersTimeout: REQUEST_SILENCE_MS,
  // Node's own five minutes would cut a large file on a slow line.
  requestTimeout: 60 * 60_000,
  keepAliveTimeout: REQUEST_SILENCE_MS,
  connectionsCheckingInterval: 1000,
  joinDuplicateHeaders: true,
};

export async function listenWithNode(
  app: Application,
  options: ListenOptions,
  description: string,
): Promise<Listener> {
  // On a port of its own there is nobody else to answer.
  const mounted = mount(
    { owns: () => true, request: app.request.bind(app), upgrade: app.upgrade.bind(app) },
    options,
  );
  const server: Server = options.tls
    ? createTlsServer({ ...SETTINGS, ...readTlsIdentity(options.tls), handshakeTimeout: REQUEST_SILENCE_MS })
    : createServer(SETTINGS);
  server.on("request", mounted.handle);
  server.on("upgrade", (request, socket, head) => {
    if (request.headers.upgrade?.toLowerCase() === "websocket") mounted.upgrade(request, socket, head);
    else declineUpgrade(server, request, socket, head);
  });

  const port = await bind(server, options);
  // Such as running out of file descriptors on accept: that client is lost, and the server goes on.
  server.on("error", () => {});
  return {
    engine: "node",
    description,
    port,
    async close() {
      server.close();
      await mounted.close();
      server.closeAllConnections();
    },
  };
}

/** Java's client and `curl --http2` offer HTTP/2 on ordinary requests. They are parsed again without it. */
function declineUpgrade(server: Server, request: IncomingMessage, socket: Duplex, head: Buffer): void {
  const headers = Object.entries(request.headers)
    .filter(([name]) => name !== "upgrade")
    .map(([name, value]) => `${name}: ${value}\r\n`);
  const text = `${request.method} ${request.url} HTTP/${request.httpVersion}\r\n${headers.join("")}\r\n`;
  socket.unshift(Buffer.concat([Buffer.from(text, "latin1"), head]));
  server.emit(socket instanceof TLSSocket ? "secureConnection" : "connection", socket);
}
