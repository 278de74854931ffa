import type { Caller } from "../auth/caller.ts";
import type { RateLimitsConfig } from "../config/sections/rate-limits.ts";
import { gatewayError } from "../support/errors.ts";
import type { RateLimiter } from "./ledger.ts";

const WINDOW_MS = 60_000;
/** Nobody knows when a running turn will end. */
const CONCURRENCY_RETRY_MS = 1000;

type Ceiling = "turns_per_minute" | "concurrent_turns";

function nothing(): void {}

/** Counts in this process's memory, and keeps only users who are running a turn or started one lately. */
export function createRateLimiter(config: RateLimitsConfig): RateLimiter {
  const byRole = new Map(Object.entries(config.role_limits));
  if (!config.turns_per_minute && !config.concurrent_turns && byRole.size === 0)
    return { enter: () => nothing };

  const running = new Map<string, number>();
  const window = new SlidingWindow();

  function ceilingFor({ identity }: Caller, key: Ceiling): number {
    const granted = identity.roles.flatMap((role) => byRole.get(role)?.[key] ?? []);
    return granted.length > 0 ? Math.max(...granted) : (config[key] ?? Number.POSITIVE_INFINITY);
  }

  function enter(caller: Caller, follows: boolean): () => void {
    const { owner } = caller;
    const atOnce = ceilingFor(caller, "concurrent_turns");
    if (!follows && (running.get(owner) ?? 0) >= atOnce) {
      throw gatewayError(
        "rate_limit_exceeded",
        `The limit of ${atOnce} running at once is reached. Wait for a turn to end.`,
        {
          retryAfterMs: CONCURRENCY_RETRY_MS,
        },
      );
    }
    const perMinute = ceilingFor(caller, "turns_per_minute");
    const wait = Number.isFinite(perMinute) ? window.take(owner, perMinute) : 0;
    if (wait > 0) {
      const message = `The limit of ${perMinute} a minute is reached. Try again in ${Math.ceil(wait / 1000)}s.`;
      throw gatewayError("rate_limit_exceeded", message, { retryAfterMs: wait });
    }
    if (follows) return nothing;

    running.set(owner, (running.get(owner) ?? 0) + 1);
    let ended = false;
    return () => {
      if (ended) return;
      ended = true;
      const others = (running.get(owner) ?? 1) - 1;
      if (others > 0) running.set(owner, others);
      else running.delete(owner);
    };
  }

  return { enter };
}

/** The start times of each user's last minute, so that no 60 seconds ever hold more than the limit. */
class SlidingWindow {
  readonly #starts = new Map<string, number[]>();
  #sweptAt = performance.now();

  /** Records a start and returns zero, or returns how long it is until there is room for one. */
  take(owner: string, limit: number): number {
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
