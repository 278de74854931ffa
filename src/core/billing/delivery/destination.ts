import type { OutboxMessage, Subscription } from "./store.ts";

/** Somewhere that bills go. */
export interface Destination extends Subscription {
  concurrency: number;
  timeoutMs: number;
  /** Resolves once the parcel is accepted. `signal` fires when nobody waits for that any more. */
  send(message: OutboxMessage & { data: string }, signal: AbortSignal): Promise<void>;
  close?(): Promise<void>;
}

/** The destination answered, and said no. */
export class Refusal extends Error {
  override readonly name = "Refusal";
  /** True when it minds this parcel, and is otherwise well. */
  readonly ofParcel: boolean;
  readonly retryAfterMs: number;

  constructor(message: string, ofParcel: boolean, retryAfterMs: number) {
    super(message);
    this.ofParcel = ofParcel;
    this.retryAfterMs = retryAfterMs;
  }
}
