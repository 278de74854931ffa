import type { Connection } from "./connection.ts";
import type { ClientOptions, Frame } from "./types.ts";

const ACK_DELAY_MS = 200;

/** The counts that let a session go on, over any number of connections, with no frame lost or doubled. */
export class Session {
  readonly id: string;
  readonly token: string;
  received = 0;
  /** A proxy closed the last connection over a frame's size, and would close every next one too. */
  refusedAsTooLarge = false;
  /** A stopping gateway closed the last connection, which it does only after the end of every turn it took. */
  sentAway = false;
  readonly #onFrame: ClientOptions["onFrame"];
  /** Frames that the gateway is not known to have taken, which follow the `#accepted` that it has. */
  readonly #unconfirmed: Frame[] = [];
  #accepted = 0;
  /** How many frames went before the ping that is unanswered. */
  #beforePing: number | undefined;
  #connection: Connection | undefined;
  #ackTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(id: string, token: string, onFrame: ClientOptions["onFrame"]) {
    this.id = id;
    this.token = token;
    this.#onFrame = onFrame;
  }

  /** Sends again what the gateway has not taken. Returns the frame that was given up as too large, if any. */
  attach(connection: Connection, accepted: number): Frame | undefined {
    this.#connection = connection;
    this.#confirm(accepted);
    const refused = this.refusedAsTooLarge ? this.#takeLargest() : undefined;
    this.refusedAsTooLarge = false;
    for (const frame of this.#unconfirmed) this.#write(frame);
    return refused;
  }

  detach(): void {
    clearTimeout(this.#ackTimer);
    this.#connection = this.#ackTimer = this.#beforePing = undefined;
  }

  send(frame: Frame): void {
    this.#unconfirmed.push(frame);
    this.#write(frame);
  }

  count(): void {
    this.received++;
    this.#ackTimer ??= setTimeout(() => {
      this.#ackTimer = undefined;
      this.#write({ type: "turnwire:ack", received: this.received });
    }, ACK_DELAY_MS);
  }

  ping(): void {
    if (!this.#connection || this.#beforePing !== undefined) return;
    this.#beforePing = this.#accepted + this.#unconfirmed.length;
    this.#write({ type: "turnwire:ping" });
  }

  /** The gateway reads in order, so a pong vouches for all that went before its ping. */
  pong(): void {
    this.#confirm(this.#beforePing ?? this.#accepted);
    this.#beforePing = undefined;
  }

  #takeLargest(): Frame | undefined {
    const sizes = this.#unconfirmed.map((frame) => new Blob([JSON.stringify(frame)]).size);
    return this.#unconfirmed.splice(sizes.indexOf(Math.max(...sizes)), 1)[0];
  }

  #confirm(accepted: number): void {
    this.#unconfirmed.splice(0, accepted - this.#accepted);
    this.#accepted = accepted;
  }

  #write(frame: Frame): void {
    if (!this.#connection) return;
    this.#connection.send(frame);
    this.#onFrame?.(frame, "sent");
  }
}
