import { type Ceilings, WINDOW_MS } from "../billing/turn-counter.ts";
import type { Redis } from "./redis.ts";
import type { CountedTurn, SharedTurnCounts } from "./turn-counter.ts";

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

/** Each key names its `fleet`, so that fleets which share a Redis do not share their users' limits. */
export function redisTurnCounts(redis: Redis, fleet: string): SharedTurnCounts {
  const keyOf = (set: "running" | "starts", { owner }: CountedTurn): string =>
    `turnwire:${fleet}:${set}:${owner}`;
  return {
    enter(turn, { atOnce = 0, perMinute = 0 }: Ceilings, hold) {
      const values = [turn.id, hold, atOnce, perMinute].map(String);
      return redis.send("EVAL", ENTER, "2", keyOf("running", turn), keyOf("starts", turn), ...values);
    },
    renew: (turn, hold) =>
      redis.send("EVAL", `${NOW} ${HOLD} return 0`, "1", keyOf("running", turn), turn.id, String(hold)),
    leave: (turn) => redis.send("ZREM", keyOf("running", turn), turn.id),
  };
}
