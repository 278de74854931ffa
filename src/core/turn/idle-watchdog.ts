import type { Flow } from "../../providers/flow.ts";
import type { Provider } from "../../providers/provider.ts";
import type { ApiError } from "../../support/errors.ts";
import type { Interruptible, TurnControl } from "./control.ts";

/** Watches one upstream call: passes on pauses, and cuts it when the turn is stopped or it goes silent. */
export class IdleWatchdog implements Interruptible {
  readonly #control: TurnControl;
  readonly #provider: Provider;
  readonly #cut: (timeout: ApiError | undefined) => void;
  #flow: Flow | undefined;
  #timer: NodeJS.Timeout | undefined;
  #heardAt = performance.now();
  #paused = false;

  /** `cut` must end the call. It gets an error for a stall, and none when the turn was stopped. */
  constructor(control: TurnControl, provider: Provider, cut: (timeout: ApiError | undefined) => void) {
    this.#control = control;
    this.#provider = provider;
    this.#cut = cut;
  }

  watch(flow: Flow): void {
    this.#flow = flow;
    this.#checkIn(this.#provider.config.idle_timeout);
    this.#control.attach(this);
  }

  /** Call on every read. It only notes the time; the one timer looks at it when it fires. */
  heard(): void {
    const now = performance.now();
    // Time spent paused by the client's backpressure does not count as the provider's silence.
    if (!this.#paused) this.#control.silence.addGap(now - this.#heardAt);
    this.#heardAt = now;
  }

  /** Lets go of the call: `finish` keeps its connection, and `abort` drops it. */
  release(how: "finish" | "abort"): void {
    clearTimeout(this.#timer);
    this.heard();
    this.#control.attach(undefined);
    this.#flow?.[how]();
  }

  pause(): void {
    this.heard();
    this.#paused = true;
    this.#flow?.pause();
  }

  resume(): void {
    if (!this.#paused) return;
    this.heard();
    this.#paused = false;
    this.#flow?.resume();
  }

  stop(): void {
    this.#cut(undefined);
  }

  #checkIn(delay: number): void {
    this.#timer = setTimeout(() => {
      const limit = this.#provider.config.idle_timeout;
      const left = this.#paused ? limit : Math.ceil(this.#heardAt + limit - performance.now());
      if (left > 0) this.#checkIn(left);
      else
        this.#cut(this.#provider.fault("upstream_timeout", `was silent for its idle_timeout, ${limit} ms`));
    }, delay);
  }
}
