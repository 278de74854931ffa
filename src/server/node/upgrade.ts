import { type IncomingMessage, STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";
import { WebSocketServer } from "ws";
import type { Connections } from "../connections.ts";
import type { AcceptedUpgrade, Application, RefusedUpgrade } from "../types.ts";
import { safeHeaders } from "../wire.ts";
import { readHead } from "./request.ts";
import { NodeSocket } from "./socket.ts";

type Upgrade = (request: IncomingMessage, stream: Duplex, head: Buffer) => Promise<void>;

export function upgrader(app: Application, maxMessageSize: number, connections: Connections): Upgrade {
  const accepted = new WeakMap<IncomingMessage, AcceptedUpgrade>();
  const server = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    perMessageDeflate: false,
    maxPayload: maxMessageSize,
    handleProtocols: (_offered, request) => accepted.get(request)?.protocol ?? false,
  });
  server.on("headers", (lines, request) => lines.push(...headerLines(accepted.get(request)?.headers)));

  return async (request, stream, head) => {
    // Node takes its own error listener off an upgraded socket, and a reset would end the process.
    stream.on("error", destroy);
    const answer = await app.upgrade(readHead(request));
    if (!("open" in answer)) return refuse(stream, answer);
    accepted.set(request, answer);
    server.handleUpgrade(request, stream, head, (webSocket) => {
      stream.off("error", destroy);
      new NodeSocket(webSocket, stream).serve(answer, connections);
    });
  };
}

function destroy(this: Duplex): void {
  this.destroy();
}

function refuse(stream: Duplex, { status, headers, body }: RefusedUpgrade): void {
  const lines = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ""}`,
    ...headerLines(headers),
    `content-length: ${Buffer.byteLength(body)}`,
    "connection: close",
  ];
  stream.end(`${lines.join("\r\n")}\r\n\r\n${body}`, () => stream.destroy());
}

function headerLines(headers: Record<string, string> | undefined): string[] {
  return safeHeaders(headers).map(([name, value]) => `${name}: ${value}`);
}
