import { FloodMeter } from "../../support/flood-meter.ts";
import type { Connections } from "../connections.ts";
import type { AcceptedUpgrade, Application, ClientSocket, SocketHandler } from "../types.ts";
import { closeReason } from "../wire.ts";
import type { UwsBehavior, UwsWebSocket } from "./api.ts";
import { corked, readHead, writeHead } from "./http.ts";

/** How long a closing socket's backlog may take to leave, as with `ws`. */
const CLOSE_TIMEOUT_MS = 30_000;

export class UwsSocket implements ClientSocket {
  readonly #connections: Connections;
  /** Undefined once closed: any call on a closed uWS socket throws. */
  #native: UwsWebSocket | undefined;
  #handler: SocketHandler | undefined;
  #pings: FloodMeter | undefined;
  #closing: { code: number; reason: string; deadline: NodeJS.Timeout } | undefined;

  constructor(connections: Connections) {
    this.#connections = connections;
  }

  send(data: string | Buffer, binary = false): void {
    if (!this.#closing) this.#native?.send(data, binary);
  }

  cork(writes: () => void): void {
    if (this.#native) corked(this.#native, writes);
    else writes();
  }

  buffered(): number {
    return this.#native?.getBufferedAmount() ?? 0;
  }

  ping(): void {
    this.#native?.ping();
  }

  /** uWS gives a backlog only 4 s after `end`, so the close frame waits until there is none. */
  close(code: number, reason: string): void {
    if (!this.#native || this.#closing) return;
    const deadline = setTimeout(() => this.terminate(), CLOSE_TIMEOUT_MS).unref();
    this.#closing = { code, reason: closeReason(reason), deadline };
    this.#endIfDrained();
  }

  terminate(): void {
    this.#native?.close();
  }

  // The listener's side.

  opened(native: UwsWebSocket): void {
    this.#native = native;
    this.#connections.add(this);
  }

  serve(upgrade: AcceptedUpgrade): void {
    if (this.#native) this.#handler = upgrade.open(this);
  }

  received(data: Buffer, binary: boolean): void {
    if (!this.#closing) this.#handler?.message(data, binary);
  }

  drained(): void {
    if (this.#closing) this.#endIfDrained();
    else this.#handler?.drain();
  }

  pinged(): void {
    this.#pings ??= new FloodMeter();
    if (this.#pings.overflows()) this.terminate();
  }

  ponged(): void {
    this.#handler?.pong();
  }

  closed(): void {
    this.#native = undefined;
    clearTimeout(this.#closing?.deadline);
    this.#connections.delete(this);
    // uWS calls this from inside `close` and `terminate`, whose callers do not expect to be re-entered.
    queueMicrotask(() => this.#handler?.closed());
  }

  #endIfDrained(): void {
    if (this.#closing && this.buffered() === 0) this.#native?.end(this.#closing.code, this.#closing.reason);
  }
}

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
