import { forceAfter } from "../../support/deadlines.ts";
import { type Deferred, deferred } from "../../support/deferred.ts";
import { gatewayError } from "../../support/errors.ts";
import type { TurnControl } from "./control.ts";

/** The turns that are under way, for whoever must stop them and wait for their bills. */
export class RunningTurns {
  #draining = false;
  readonly #owners = new Map<TurnControl, string>();
  /** Turns whose end someone waits for. */
  readonly #awaited = new Map<TurnControl, Deferred<void>>();
  readonly #drained = deferred();

  /** The gateway has begun to stop. */
  get draining(): boolean {
    return this.#draining;
  }

  add(control: TurnControl, owner: string): void {
    this.#owners.set(control, owner);
  }

  delete(control: TurnControl): void {
    this.#owners.delete(control);
    this.#awaited.get(control)?.resolve();
    this.#awaited.delete(control);
    if (this.#draining && this.#owners.size === 0) this.#drained.resolve();
  }

  requireOpen(): void {
    if (!this.#draining) return;
    throw gatewayError("shutting_down", "The gateway is stopping. Try again.", { retryAfterMs: 1000 });
  }

  /** Resolves once they are settled, and have stored what they store. */
  async cancelTurnsOf(owner: string): Promise<void> {
    const ends = [...this.#owners].flatMap(([control, whose]) => {
      if (whose !== owner) return [];
      const ended = this.#awaited.get(control) ?? deferred();
      this.#awaited.set(control, ended);
      control.stop("admin");
      return ended.promise;
    });
    await Promise.all(ends);
  }

  /** Refuses new turns, gives running ones `grace` to finish, and resolves when all are settled. */
  async drain(grace: number): Promise<void> {
    this.#draining = true;
    if (this.#owners.size === 0) return;
    await forceAfter(grace, this.#drained.promise, () => {
      for (const control of this.#owners.keys()) control.stop("shutdown");
    });
  }
}
