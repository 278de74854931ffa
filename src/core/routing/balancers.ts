import { hash } from "node:crypto";
import { clientSessionOf } from "../../providers/cache-key.ts";
import type { Headers } from "../../server/types.ts";
import { asObject, asString, type JsonObject } from "../../support/json.ts";
import type { AliasConfig } from "./config.ts";
import type { Candidate } from "./member.ts";

/** A popular prefix spills over once its target has this many calls, and this much more than its share. */
const SPILL_FROM_CALLS = 8;
const SPILL_FROM_SHARE = 1.5;

/** Puts targets in the order in which to try them. Each is ready, and has a weight above zero. */
export type Balancer = (targets: Candidate[], turn: TurnTraits) => Candidate[];

export function balancerFor({ strategy, prefix_length }: Omit<AliasConfig, "targets">): Balancer {
  switch (strategy) {
    case "failover":
      return (targets) => targets;
    case "round_robin":
      return bySession(roundRobin());
    case "least_load":
      return leastLoad();
    case "consistent_hash": {
      const rank = rendezvous();
      return (targets, turn) => rank(targets, routingKeyOf(turn));
    }
    case "prefix_hash": {
      const rank = rendezvous();
      const spread = leastLoad();
      return bySession((targets, turn) => {
        const prefix = prefixOf(turn, prefix_length);
        return prefix ? withOverloadedLast(rank(targets, prefix)) : spread(targets, turn);
      });
    }
  }
}

const loadOf = ({ health }: Candidate): number => health?.running ?? 0;
const totalOf = (targets: Candidate[], measure: (target: Candidate) => number): number =>
  targets.reduce((total, target) => total + measure(target), 0);

/** Smooth weighted round robin, as in nginx: a heavy target's turns are spread out, and not consecutive. */
function roundRobin(): Balancer {
  const credits = new WeakMap<Candidate, number>();
  return (targets) => {
    const standing = targets.map((target) => ({
      target,
      credit: (credits.get(target) ?? 0) + target.weight,
    }));
    standing.sort((one, other) => other.credit - one.credit);
    const price = totalOf(targets, ({ weight }) => weight);
    return standing.map(({ target, credit }, place) => {
      credits.set(target, place === 0 ? credit - price : credit);
      return target;
    });
  };
}

export function leastLoad(): Balancer {
  const rotate = roundRobin();
  return bySession((targets, turn) =>
    rotate(targets, turn).sort((one, other) => loadOf(one) / one.weight - loadOf(other) / other.weight),
  );
}

/** Keeps a session that its client names on one target, where its cache is, on every node alike. */
function bySession(otherwise: Balancer): Balancer {
  const rank = rendezvous();
  return (targets, turn) => {
    const session = clientSessionOf(turn.headers);
    return session ? rank(targets, session) : otherwise(targets, turn);
  };
}

/**
 * Weighted rendezvous hashing: each target draws a lot for the key. A target that comes or goes moves only
 * its own keys, and every process ranks alike.
 */
function rendezvous(): (targets: Candidate[], key: string) => Candidate[] {
  const seeds = new WeakMap<Candidate, number>();
  return (targets, key) => {
    const keyHash = hash32(key);
    const lots = targets.map((target) => {
      const seed = seeds.get(target) ?? hash32(`${target.provider.name}/${target.model}`);
      seeds.set(target, seed);
      return { target, lot: -Math.log((scramble(keyHash ^ seed) + 0.5) / 2 ** 32) / target.weight };
    });
    return lots.sort((one, other) => one.lot - other.lot).map(({ target }) => target);
  };
}

function withOverloadedLast(ranked: Candidate[]): Candidate[] {
  const loadByWeight = totalOf(ranked, loadOf) / totalOf(ranked, ({ weight }) => weight);
  const isOverloaded = (target: Candidate): number =>
    Number(loadOf(target) >= Math.max(SPILL_FROM_CALLS, SPILL_FROM_SHARE * loadByWeight * target.weight));
  return ranked.sort((one, other) => isOverloaded(one) - isOverloaded(other));
}

function hash32(text: string): number {
  return Number.parseInt(hash("sha256", text).slice(0, 8), 16);
}

/** MurmurHash3's last step: each bit of the input flips half of the output's. */
function scramble(value: number): number {
  const first = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return (second ^ (second >>> 16)) >>> 0;
}

/** What the hashing strategies look at. `request` may be in any client's format. */
export interface TurnTraits {
  request: JsonObject;
  headers: Headers;
  owner: string;
}

/** A caller who names no key is kept on one target. */
function routingKeyOf({ request, headers, owner }: TurnTraits): string {
  return (
    headers["x-routing-key"] ||
    headers["x-smg-routing-key"] ||
    asString(request.prompt_cache_key) ||
    headers["x-cache-key"] ||
    clientSessionOf(headers) ||
    owner
  );
}

/**
 * The first `length` characters of the prompt. It stops after the first user message, so that a short
 * conversation that is sent again with each turn keeps its prefix as it grows.
 */
function prefixOf({ request }: TurnTraits, length: number): string {
  let prefix = "";
  const add = (content: unknown): void => {
    for (const part of Array.isArray(content) ? content : [content]) {
      if (prefix.length >= length) return;
      prefix += (asString(part) ?? asString(asObject(part)?.text) ?? "").slice(0, length - prefix.length);
    }
  };
  add(request.instructions ?? request.system);
  const input = request.input ?? request.messages ?? request.prompt;
  for (const item of Array.isArray(input) ? input : [input]) {
    const message = asObject(item);
    add(message ? message.content : item);
    if (!message || message.role === "user" || prefix.length >= length) break;
  }
  return prefix;
}
