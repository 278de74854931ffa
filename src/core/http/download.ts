import type { HttpReply } from "../../server/types.ts";
import type { TurnControl } from "../turn/control.ts";
import { Outflow } from "./outflow.ts";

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
  readonly #outflow: Outflow;

  constructor(reply: HttpReply, control: TurnControl, slowReaderTimeout: number) {
    this.#reply = reply;
    this.#control = control;
    this.#outflow = new Outflow(reply, slowReaderTimeout);
    reply.onDrain(() => {
      if (this.#outflow.drained()) control.resume();
    });
    reply.onAbort(() => {
      this.#outflow.stop();
      control.stop("abandoned");
    });
  }

  write(chunk: Buffer): void {
    if (!this.started) this.#reply.start(200, HEADERS);
    this.started = true;
    this.#reply.write(chunk);
    if (this.#outflow.congested) this.#control.pause();
  }

  end(): void {
    this.#outflow.stop();
    if (this.started) this.#reply.end();
    else this.#reply.send(200, HEADERS);
  }

  /** Drops the connection, so that no client can take a part for the whole. */
  cut(): void {
    this.#outflow.stop();
    this.#reply.terminate();
  }
}
