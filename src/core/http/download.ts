import type { HttpReply } from "../../server/types.ts";
import type { TurnControl } from "../turn/control.ts";
import { Backpressure } from "./outflow.ts";

/** A user's file must never be shown as a page of the gateway's origin. */
const HEADERS = {
  "content-type": "application/octet-stream",
  "content-disposition": "attachment",
  "x-content-type-options": "nosniff",
};

/** A reply of bytes, read from its source no faster than the client takes it. */
export class Download {
  started = false;
  readonly #reply: HttpReply;
  readonly #control: TurnControl;
  readonly #backpressure: Backpressure;

  constructor(reply: HttpReply, control: TurnControl, slowReaderTimeout: number) {
    this.#reply = reply;
    this.#control = control;
    this.#backpressure = new Backpressure(reply, slowReaderTimeout);
    reply.onDrain(() => {
      if (this.#backpressure.drained()) control.resume();
    });
    reply.onAbort(() => {
      this.#backpressure.stop();
      control.stop("abandoned");
    });
  }

  write(chunk: Buffer): void {
    if (!this.started) this.#reply.start(200, HEADERS);
    this.started = true;
    this.#reply.write(chunk);
    if (this.#backpressure.congested) this.#control.pause();
  }

  end(): void {
    this.#backpressure.stop();
    if (this.started) this.#reply.end();
    else this.#reply.send(200, HEADERS);
  }

  /** Drops the connection, so that no client can take a part for the whole. */
  cut(): void {
    this.#backpressure.stop();
    this.#reply.terminate();
  }
}
