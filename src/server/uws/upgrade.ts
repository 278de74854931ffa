import type { Connections } from "../connections.ts";
import type { Application } from "../types.ts";
import type { UwsBehavior } from "./api.ts";
import { readHead, writeHead } from "./http.ts";
import { UwsSocket } from "./socket.ts";

/**
 * Past `maxPayloadLength` uWS drops the connection with no close frame, and clients take that for a network
 * fault and send the message again. So it may read this much more, and we close with 1009 ourselves.
 */
const OVERSIZE_ALLOWANCE = 96 * 1024 ** 2;
const MAX_INT32 = 2 ** 31 - 1;

export function socketBehavior(
  app: Application,
  maxMessageSize: number,
  connections: Connections,
): UwsBehavior<{ client: UwsSocket }> {
  return {
    maxPayloadLength: Math.min(maxMessageSize + OVERSIZE_ALLOWANCE, MAX_INT32),
    compression: 0,
    // Zero turns each of these off. Sessions send the pings and apply the backpressure.
    idleTimeout: 0,
    maxLifetime: 0,
    maxBackpressure: 0,
    sendPingsAutomatically: false,

    async upgrade(response, request, context) {
      const head = readHead(response, request);
      let left = false;
      response.onAborted(() => {
        left = true;
      });
      const answer = await app.upgrade(head);
      // Promises settle inside uWS's own callbacks, where another socket may hold the one cork buffer.
      await new Promise(setImmediate);
      if (left) return;

      if (!("open" in answer)) {
        response.cork(() => {
          writeHead(response, answer.status, answer.headers);
          response.end(answer.body, true);
        });
        return;
      }
      const client = new UwsSocket(connections);
      response.cork(() => {
        writeHead(response, 101, answer.headers);
        response.upgrade(
          { client },
          head.headers["sec-websocket-key"] ?? "",
          answer.protocol ?? "",
          "",
          context,
        );
      });
      client.serve(answer);
    },
    open: (socket) => socket.client.opened(socket),
    message({ client }, data, binary) {
      if (data.byteLength > maxMessageSize) client.close(1009, "");
      else client.received(Buffer.from(data), binary);
    },
    drain: ({ client }) => client.drained(),
    ping: ({ client }) => client.pinged(),
    pong: ({ client }) => client.ponged(),
    close: ({ client }) => client.closed(),
  };
}
