import { deferred } from "../../../support/deferred.ts";
import { messageOf } from "../../../support/errors.ts";
import type { Logger } from "../../../support/logger.ts";
import { awaitAtMost, untilAborted } from "../../../support/timeouts.ts";
import { Breaker, retryDelay } from "./backoff.ts";
import type { Destination } from "./destination.ts";
import type { DeliveryStore, OutboxMessage } from "./store.ts";

/** Polling finds messages that no wake-up announces, such as one whose outcome could not be written. */
const POLL_MS = 5000;
/** Time, beyond an attempt's timeout, to write its outcome before the message is handed out again. */
const HOLD_MARGIN_MS = 10_000;
const WARNING_INTERVAL_MS = 10_000;
const MAX_ERROR_LENGTH = 200;

/** Delivers to one destination. It holds only the messages that it is sending; the rest wait in the store. */
export class OutboxWorker {
  readonly destination: Destination;
  readonly #store: DeliveryStore;
  readonly #log: Logger;
  readonly #breaker = new Breaker();
  readonly #sending = new Set<AbortController>();
  /** Whether the store may have something that is due. */
  #woken = false;
  #starting = false;
  #taking = false;
  #stopped = false;
  #timer: NodeJS.Timeout | undefined;
  #timerAt = Number.POSITIVE_INFINITY;
  #warnedAt = 0;
  #onIdle: (() => void) | undefined;

  constructor(destination: Destination, store: DeliveryStore, log: Logger) {
    this.destination = destination;
    this.#store = store;
    this.#log = log.child({ destination: destination.name });
  }

  get pausedUntil(): number {
    return this.#breaker.pausedUntil;
  }

  /** Makes all that has failed due at once. That can be millions of rows, so the start does not wait for it. */
  async start(): Promise<void> {
    this.#starting = true;
    this.wake();
    try {
      await this.#store.retryNow(this.destination.name);
    } catch (error) {
      this.#warn({ reason: messageOf(error) }, "Failed deliveries could not be brought forward.");
    }
    this.#starting = false;
    this.wake();
  }

  wake(): void {
    this.#woken = true;
    this.#advance();
  }

  /** Wakes it even from a pause. */
  resume(): void {
    this.#breaker.reset();
    this.wake();
  }

  /** Delivers what is due for up to `graceMs`. What is left is delivered after the next start. */
  async close(graceMs: number): Promise<void> {
    const idle = deferred();
    this.#onIdle = idle.resolve;
    this.wake();
    await awaitAtMost(graceMs, idle.promise, () => {});
    this.#stopped = true;
    clearTimeout(this.#timer);
    for (const attempt of this.#sending) attempt.abort();
    await this.destination.close?.();
  }

  #advance(): void {
    if (this.#stopped || this.#taking) return;
    const room = this.destination.concurrency - this.#sending.size;
    if (Date.now() < this.pausedUntil) this.#wakeAt(this.pausedUntil);
    else if (this.#woken && room > 0) void this.#take(room);
    if (!this.#starting && !this.#taking && this.#sending.size === 0) this.#onIdle?.();
  }

  async #take(room: number): Promise<void> {
    this.#taking = true;
    this.#woken = false;
    try {
      const holdUntil = Date.now() + this.destination.timeoutMs + HOLD_MARGIN_MS;
      const { messages, nextDueAt } = await this.#store.take(this.destination, room, holdUntil);
      if (this.#stopped) return;
      for (const message of messages) void this.#deliver(message);
      if (messages.length === room) this.#woken = true;
      else if (nextDueAt !== null) this.#wakeAt(nextDueAt);
    } catch (error) {
      this.#warn({ reason: messageOf(error) }, "Could not read what is to be delivered.");
    }
    this.#taking = false;
    this.#wakeAt(Date.now() + POLL_MS);
    this.#advance();
  }

  async #deliver(message: OutboxMessage): Promise<void> {
    const attempt = new AbortController();
    this.#sending.add(attempt);
    try {
      await this.#send(message, attempt).then(
        () => this.#accepted(message),
        (error: unknown) => this.#failed(message, error),
      );
    } catch (error) {
      this.#warn(
        { id: message.id, reason: messageOf(error) },
        "Could not record a delivery, so it will be repeated.",
      );
    }
    this.#sending.delete(attempt);
    this.#advance();
  }

  /** A hook cannot be stopped, so the attempt ends when its signal fires, whatever the destination does. */
  #send({ data, ...message }: OutboxMessage, attempt: AbortController): Promise<void> {
    if (data === null) return Promise.resolve();
    const { timeoutMs } = this.destination;
    const timer = setTimeout(() => attempt.abort(new Error(`no answer in ${timeoutMs} ms`)), timeoutMs);
    return untilAborted(this.destination.send({ ...message, data }, attempt.signal), attempt.signal).finally(
      () => clearTimeout(timer),
    );
  }

  async #accepted({ id }: OutboxMessage): Promise<void> {
    const recovered = this.#breaker.succeeded();
    await this.#store.remove(this.destination.name, id);
    if (!recovered) return;
    this.#log.info("The destination is back.");
    await this.#store.retryNow(this.destination.name);
    this.#woken = true;
  }

  async #failed({ id, failures }: OutboxMessage, error: unknown): Promise<void> {
    if (this.#stopped) return;
    this.#breaker.failed(error, failures === 0);
    // A refused connection to a name with several addresses has a code, and no message.
    const reason = (messageOf(error) || String((error as { code?: unknown }).code)).slice(
      0,
      MAX_ERROR_LENGTH,
    );
    this.#warn({ id, failures: failures + 1, reason }, "A delivery failed, and will be tried again.");
    const dueAt = Date.now() + retryDelay(failures + 1);
    await this.#store.postpone(this.destination.name, id, reason, dueAt);
    this.#wakeAt(dueAt);
  }

  #wakeAt(time: number): void {
    if (this.#stopped || time >= this.#timerAt) return;
    clearTimeout(this.#timer);
    this.#timerAt = time;
    this.#timer = setTimeout(() => {
      this.#timerAt = Number.POSITIVE_INFINITY;
      this.wake();
    }, time - Date.now()).unref();
  }

  #warn(fields: object, message: string): void {
    if (this.#stopped || Date.now() - this.#warnedAt < WARNING_INTERVAL_MS) return;
    this.#warnedAt = Date.now();
    this.#log.warn(fields, message);
  }
}
