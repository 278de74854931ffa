export const WINDOW_MS = 60_000;

/** One user's limits. Undefined is none. */
export interface Ceilings {
  atOnce: number | undefined;
  perMinute: number | undefined;
}

/** `leave` is called once, when the turn ends. */
export type Count = { leave(): void } | { refused: "at_once" } | { refused: "per_minute"; wait: number };

export interface TurnCounter {
  enter(owner: string, ceilings: Ceilings): Count | Promise<Count>;
}

/** Counts in this process's memory, and keeps only users who are running a turn or started one lately. */
export class LocalTurnCounter implements TurnCounter {
  readonly #running = new Map<string, number>();
  /** The start times of each user's last minute, so that no 60 seconds ever hold more than the limit. */
  readonly #starts = new Map<string, number[]>();
  #sweptAt = performance.now();

  enter(owner: string, { atOnce, perMinute }: Ceilings): Count {
    if (atOnce && (this.#running.get(owner) ?? 0) >= atOnce) return { refused: "at_once" };
    const wait = perMinute ? this.#start(owner, perMinute) : 0;
    if (wait > 0) return { refused: "per_minute", wait };
    if (!atOnce) return { leave() {} };
    this.#addRunning(owner, 1);
    return { leave: () => this.#addRunning(owner, -1) };
  }

  #addRunning(owner: string, change: number): void {
    const running = (this.#running.get(owner) ?? 0) + change;
    if (running > 0) this.#running.set(owner, running);
    else this.#running.delete(owner);
  }

  /** Records a start and returns zero, or returns how long it is until there is room for one. */
  #start(owner: string, limit: number): number {
    const now = performance.now();
    const expired = now - WINDOW_MS;
    if (this.#sweptAt <= expired) this.#sweep(now);

    const starts = this.#starts.get(owner) ?? [];
    while ((starts[0] ?? now) <= expired) starts.shift();
    const blocking = starts[starts.length - limit];
    if (blocking !== undefined) return blocking - expired;
    starts.push(now);
    this.#starts.set(owner, starts);
    return 0;
  }

  #sweep(now: number): void {
    this.#sweptAt = now;
    for (const [owner, starts] of this.#starts) {
      if ((starts.at(-1) ?? 0) <= now - WINDOW_MS) this.#starts.delete(owner);
    }
  }
}
