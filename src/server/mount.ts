import type { IncomingMessage, ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import { Connections } from "./connections.ts";
import { NodeReply } from "./node/reply.ts";
import { readRequest, urlOf } from "./node/request.ts";
import { upgrader } from "./node/upgrade.ts";
import type { Application } from "./types.ts";

export interface Mounted {
  /** Serves a request. One for another path goes to `next`, if there is one. */
  handle(request: IncomingMessage, response: ServerResponse, next?: () => void): void;
  /** For a server's `upgrade` event. Upgrades of other paths are left alone. */
  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void;
  /** Lets queued writes leave for a moment, and drops the gateway's own connections that remain. */
  close(): Promise<void>;
}

/** Serves `app` inside a `node:http` server, or a framework on top of one. */
export function mount(app: Application, { maxMessageSize }: { maxMessageSize: number }): Mounted {
  const connections = new Connections();
  const upgrade = upgrader(app, maxMessageSize, connections);
  return {
    handle(incoming, response, next) {
      if (next && !app.owns(urlOf(incoming), "request")) return next();
      const { request, body } = readRequest(incoming);
      app.request(request, new NodeReply(response, body, connections));
    },
    upgrade(incoming, socket, head) {
      if (app.owns(urlOf(incoming), "upgrade")) void upgrade(incoming, socket, head);
    },
    close: () => connections.close(),
  };
}
