import type { ApiError } from "../../../support/errors.ts";
import type { JsonObject } from "../../../support/json.ts";

/** A session's link to its client. A plain one is a socket; a resumable one outlives its sockets. */
export interface Channel {
  /** Whether the client takes `turnwire:` events. */
  readonly extended: boolean;
  /** False while the client is away. */
  readonly connected: boolean;
  /** While this holds, nothing more should be read from upstream. `relieved` follows. */
  readonly congested: boolean;
  /** One event as JSON. */
  send(event: Buffer | string): void;
  cork(writes: () => void): void;
  /** Ends the session for good. */
  close(code: number, reason: string): void;
}

export interface ChannelListener {
  /** A client's frame, or the reason why it cannot be read. */
  received(frame: JsonObject | ApiError): void;
  relieved(): void;
  /** The client is gone for good. Called once. */
  ended(): void;
}
