import { gatewayError } from "../../support/errors.ts";
import type { Caller } from "../auth/caller.ts";
import type { RateLimitsConfig } from "./config.ts";
import type { RateLimiter } from "./turn-entry.ts";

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

/** The `Retry-After` for a concurrency limit is a guess, since it is unknown when a running turn will end. */
const CONCURRENCY_RETRY_MS = 1000;

function nothing(): void {}

export function createRateLimiter(config: RateLimitsConfig, counter: TurnCounter): RateLimiter {
  const byRole = new Map(Object.entries(config.role_limits));

  function ceilingFor(
    { identity }: Caller,
    key: "turns_per_minute" | "concurrent_turns",
  ): number | undefined {
    const granted = identity.roles.flatMap((role) => byRole.get(role)?.[key] ?? []);
    const ceiling = granted.length > 0 ? Math.max(...granted) : config[key];
    return Number.isFinite(ceiling) ? ceiling : undefined;
  }

  async function enter(caller: Caller, follows: boolean): Promise<() => void> {
    const atOnce = follows ? undefined : ceilingFor(caller, "concurrent_turns");
    const perMinute = ceilingFor(caller, "turns_per_minute");
    if (!atOnce && !perMinute) return nothing;
    const count = await counter.enter(caller.principal, { atOnce, perMinute });
    if ("leave" in count) return count.leave;
    if (count.refused === "at_once") {
      const message = `The limit of ${atOnce} running at once is reached. Wait for a turn to end.`;
      throw gatewayError("rate_limit_exceeded", message, { retryAfterMs: CONCURRENCY_RETRY_MS });
    }
    const message = `The limit of ${perMinute} a minute is reached. Try again in ${Math.ceil(count.wait / 1000)}s.`;
    throw gatewayError("rate_limit_exceeded", message, { retryAfterMs: count.wait });
  }

  async function takeOver(caller: Caller): Promise<() => void> {
    if (!ceilingFor(caller, "concurrent_turns")) return nothing;
    const count = await counter.enter(caller.principal, {
      atOnce: Number.MAX_SAFE_INTEGER,
      perMinute: undefined,
    });
    return "leave" in count ? count.leave : nothing;
  }

  return { enter, takeOver };
}
