import type { Config } from "../../../core/config.ts";
import { Backpressure } from "../../../core/http/backpressure.ts";
import type { ClientSocket, SocketHandler } from "../../../server/types.ts";
import type { Beating, Heartbeat } from "../../../support/heartbeat.ts";

export interface ConnectionListener {
  message(data: Buffer, binary: boolean): void;
  relieved(): void;
  closed(): void;
}

/** One client socket, kept alive with pings and dropped when its peer is dead or does not read. */
export class ClientConnection implements SocketHandler, Beating {
  readonly socket: ClientSocket;
  readonly backpressure: Backpressure;
  readonly #heartbeat: Heartbeat;
  readonly #maxBuffered: number;
  #listener: ConnectionListener | undefined;
  #unansweredSince = 0;

  constructor(socket: ClientSocket, listener: ConnectionListener, config: Config, heartbeat: Heartbeat) {
    this.socket = socket;
    this.backpressure = new Backpressure(socket, config.sessions.slow_reader_timeout);
    this.#listener = listener;
    this.#heartbeat = heartbeat;
    this.#maxBuffered = 2 * config.limits.max_event_size;
    heartbeat.add(this);
  }

  message(data: Buffer, binary: boolean): void {
    this.#unansweredSince = 0;
    this.#listener?.message(data, binary);
    this.#dropIfSwamped();
  }

  drain(): void {
    if (this.backpressure.drained()) this.#listener?.relieved();
  }

  pong(): void {
    this.#unansweredSince = 0;
    this.#dropIfSwamped();
  }

  closed(): void {
    const listener = this.#listener;
    this.#detach();
    listener?.closed();
  }

  /** The listener hears nothing more, not even of the close. */
  close(code: number, reason: string): void {
    this.#detach();
    this.socket.close(code, reason);
  }

  beat(now: number): void {
    // A ping waits behind all that the client has yet to read, and `backpressure` has a deadline for that.
    if (this.backpressure.congested) this.#unansweredSince = 0;
    this.#unansweredSince ||= now;
    if (now - this.#unansweredSince < this.#heartbeat.timeout) this.socket.ping();
    else this.socket.terminate();
  }

  /** Drops a client that keeps sending and never reads, since its error replies would pile up. */
  #dropIfSwamped(): void {
    if (this.backpressure.congested && this.socket.buffered() > this.#maxBuffered) this.socket.terminate();
  }

  #detach(): void {
    this.#listener = undefined;
    this.#heartbeat.delete(this);
    this.backpressure.stop();
  }
}
