import { gatewayError } from "../../support/errors.ts";
import type { Caller } from "../auth/caller.ts";
import type { RateLimitsConfig } from "./config.ts";
import type { RateLimiter } from "./ledger.ts";
import type { TurnCounter } from "./turn-counter.ts";

/** Nobody knows when a running turn will end. */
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
