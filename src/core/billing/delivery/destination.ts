import type { OutboxMessage, WebhookSubscription } from "./store.ts";

/** Somewhere that bills go. */
export interface Destination extends WebhookSubscription {
  concurrency: number;
  timeoutMs: number;
  /** Resolves once the destination has accepted the message. `signal` is aborted when the attempt times out. */
  send(message: OutboxMessage & { data: string }, signal: AbortSignal): Promise<void>;
  close?(): Promise<void>;
}

/** The destination answered, and said no. */
export class Refusal extends Error {
  override readonly name = "Refusal";
  /** True if the destination rejected this message in particular, and is otherwise healthy. */
  readonly isAboutMessage: boolean;
  readonly retryAfterMs: number;

  constructor(message: string, isAboutMessage: boolean, retryAfterMs: number) {
    super(message);
    this.isAboutMessage = isAboutMessage;
    this.retryAfterMs = retryAfterMs;
  }
}
