import type { Config } from "../../../core/config.ts";
import type { ClientSocket } from "../../../server/types.ts";
import type { Heartbeat } from "../../../support/heartbeat.ts";
import type { Channel, ChannelListener } from "./channel.ts";
import { ClientConnection, type ConnectionListener } from "./connection.ts";
import { JSON_ENCODING } from "./encoding.ts";

/** The standard protocol: events go straight to the socket, and the session ends with it. */
export class PlainChannel implements Channel, ConnectionListener {
  readonly extended = false;
  readonly connected = true;
  readonly connection: ClientConnection;
  readonly #listener: ChannelListener;

  constructor(socket: ClientSocket, listener: ChannelListener, config: Config, heartbeat: Heartbeat) {
    this.connection = new ClientConnection(socket, this, config, heartbeat);
    this.#listener = listener;
  }

  get congested(): boolean {
    return this.connection.outflow.congested;
  }

  send(event: Buffer | string): void {
    this.connection.socket.send(event);
  }

  cork(writes: () => void): void {
    this.connection.socket.cork(writes);
  }

  close(code: number, reason: string): void {
    this.connection.close(code, reason);
    this.#listener.ended();
  }

  message(data: Buffer, binary: boolean): void {
    this.#listener.received(JSON_ENCODING.decode(data, binary));
  }

  relieved(): void {
    this.#listener.relieved();
  }

  closed(): void {
    this.#listener.ended();
  }
}
