import type { Ceilings, Count, TurnCounter } from "../billing/turn-counter.ts";
import { WINDOW_MS } from "../billing/turn-counter.ts";
import { newId } from "../support/ids.ts";
import type { Redis } from "./redis.ts";

const NOW = "local time = redis.call('TIME') local now = time[1] * 1000 + math.floor(time[2] / 1000)";
/** A running turn is a member of a set, scored by when its place runs out unless its node renews it. */
const HOLD = "redis.call('ZADD', KEYS[1], now + ARGV[2], ARGV[1]) redis.call('PEXPIRE', KEYS[1], ARGV[2])";
/** Gives 0 for a turn that is counted, -1 if too many run, or else the wait. A ceiling of 0 is none. */
const ENTER = `${NOW}
  local atOnce, perMinute = tonumber(ARGV[3]), tonumber(ARGV[4])
  if atOnce > 0 then
    redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
    if redis.call('ZCARD', KEYS[1]) >= atOnce then return -1 end
  end
  if perMinute > 0 then
    redis.call('ZREMRANGEBYSCORE', KEYS[2], '-inf', now - ${WINDOW_MS})
    local blocking = redis.call('ZRANGE', KEYS[2], -perMinute, -perMinute, 'WITHSCORES')[2]
    if blocking then return blocking + ${WINDOW_MS} - now end
    redis.call('ZADD', KEYS[2], now, ARGV[1]) redis.call('PEXPIRE', KEYS[2], ${WINDOW_MS})
  end
  if atOnce > 0 then ${HOLD} end
  return 0`;

/** Counts turns for the whole fleet. While Redis is away, `local` holds each node to the whole limit. */
export class FleetTurnCounter implements TurnCounter {
  readonly #redis: Redis;
  readonly #local: TurnCounter;
  readonly #lease: string;
  /** The key of each running turn's set. */
  readonly #running = new Map<string, string>();
  readonly #timer: NodeJS.Timeout;

  constructor(redis: Redis, local: TurnCounter, lease: number) {
    this.#redis = redis;
    this.#local = local;
    this.#lease = String(Math.ceil(lease));
    this.#timer = setInterval(() => this.#renew(), lease / 3).unref();
  }

  async enter(owner: string, ceilings: Ceilings): Promise<Count> {
    const id = newId("turn");
    const [running, starts] = [`turnwire:running:${owner}`, `turnwire:starts:${owner}`];
    const limits = [ceilings.atOnce ?? 0, ceilings.perMinute ?? 0].map(String);
    const wait = await this.#redis
      .send("EVAL", ENTER, "2", running, starts, id, this.#lease, ...limits)
      .catch(() => 0);
    if (wait !== 0) return wait < 0 ? { refused: "at_once" } : { refused: "per_minute", wait };

    const leaveFleet = (): void => {
      if (this.#running.delete(id)) this.#redis.send("ZREM", running, id).catch(() => {});
    };
    if (ceilings.atOnce) this.#running.set(id, running);
    // Always asked, so that it knows what this node has let in when Redis goes or is flushed.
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

  /** This also puts back what a flush took. */
  #renew(): void {
    for (const [id, key] of this.#running) {
      this.#redis.send("EVAL", `${NOW} ${HOLD} return 0`, "1", key, id, this.#lease).catch(() => {});
    }
  }
}
