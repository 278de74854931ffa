import { FloodMeter } from "../../support/flood-meter.ts";
import type { Connections } from "../connections.ts";
import type { AcceptedUpgrade, ClientSocket, SocketHandler } from "../types.ts";
import { closeReason } from "../wire.ts";
import type { UwsWebSocket } from "./api.ts";
import { corked } from "./http.ts";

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
