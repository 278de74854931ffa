import { newId } from "../../support/ids.ts";
import type { Ceilings, Count, TurnCounter } from "../billing/turn-counter.ts";

export interface CountedTurn {
  id: string;
  owner: string;
}

/** Where a fleet's nodes count together. A running turn keeps its place for `hold` ms, unless it is renewed. */
export interface SharedTurnCounts {
  /** Gives 0 for a turn that is counted, -1 if too many run, or else the wait in ms. */
  enter(turn: CountedTurn, ceilings: Ceilings, hold: number): Promise<number>;
  renew(turn: CountedTurn, hold: number): Promise<unknown>;
  leave(turn: CountedTurn): Promise<unknown>;
}

/** Counts turns for the whole fleet. While `shared` is away, `local` holds each node to the whole limit. */
export class FleetTurnCounter implements TurnCounter {
  readonly #shared: SharedTurnCounts;
  readonly #local: TurnCounter;
  readonly #lease: number;
  readonly #running = new Set<CountedTurn>();
  readonly #timer: NodeJS.Timeout;

  constructor(shared: SharedTurnCounts, local: TurnCounter, lease: number) {
    this.#shared = shared;
    this.#local = local;
    this.#lease = Math.ceil(lease);
    this.#timer = setInterval(() => this.#renew(), lease / 3).unref();
  }

  async enter(owner: string, ceilings: Ceilings): Promise<Count> {
    const turn = { id: newId("turn"), owner };
    const wait = await this.#shared.enter(turn, ceilings, this.#lease).catch(() => 0);
    if (wait !== 0) return wait < 0 ? { refused: "at_once" } : { refused: "per_minute", wait };

    const leaveFleet = (): void => {
      if (this.#running.delete(turn)) this.#shared.leave(turn).catch(() => {});
    };
    if (ceilings.atOnce) this.#running.add(turn);
    // Always asked, so that it knows what this node has let in when the shared counts are away or lost.
    const count = await this.#local.enter(owner, ceilings);
    if ("refused" in count) {
      leaveFleet();
      return count;
    }
    return {
      leave() {
        count.leave();
        leaveFleet();
      },
    };
  }

  close(): void {
    clearInterval(this.#timer);
  }

  /** On Redis this also puts back what a FLUSHALL took. */
  #renew(): void {
    for (const turn of this.#running) this.#shared.renew(turn, this.#lease).catch(() => {});
  }
}
