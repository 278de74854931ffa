import type { ConfigProblem } from "../../config/error.ts";
import type { AliasConfig, AliasesConfig } from "./config.ts";
import { type Member, serves } from "./member.ts";

export interface PoolEntry {
  member: Member;
  model: string;
  weight: number;
}

export interface AliasPools {
  /** For each alias, its settings and its targets. */
  pools: Map<string, Omit<AliasConfig, "targets"> & { entries: PoolEntry[] }>;
  /** The targets that were left out, by the provider that each names. */
  problems: (ConfigProblem & { provider: string; kind: "missing" | "unserved" | "twice" })[];
}

/** For an alias that only providers' `aliases` name. */
const JOINED_ALIAS = { strategy: "least_load", prefix_length: 0 } as const;

/** Builds each alias's pool: first its own targets, then the providers that join it. */
export function buildPools(aliases: AliasesConfig, members: ReadonlyMap<string, Member>): AliasPools {
  const { pools, problems }: AliasPools = { pools: new Map(), problems: [] };
  const byAddress = new Map<string, PoolEntry[]>();

  /** The targets of this pool that are at the same server address as the member. */
  function entriesAt(alias: string, { upstream }: Member): PoolEntry[] {
    const key = `${upstream.address} ${alias}`;
    const entries = byAddress.get(key) ?? [];
    byAddress.set(key, entries);
    return entries;
  }

  function add(alias: string, entries: PoolEntry[], next: PoolEntry, path: ConfigProblem["path"]): void {
    const { member, model } = next;
    const sameServer = entriesAt(alias, member);
    if (!serves({ provider: member.upstream.provider, model })) {
      const message = `'${member.name}/${model}' is not in its provider's allowed_models`;
      problems.push({ path, message, provider: member.name, kind: "unserved" });
    } else if (!sameServer.some((other) => other.member === member && other.model === model)) {
      entries.push(next);
      sameServer.push(next);
    }
  }

  for (const [alias, { targets, ...settings }] of Object.entries(aliases)) {
    const entries: PoolEntry[] = [];
    pools.set(alias, { ...settings, entries });
    for (const [index, { provider, model, weight }] of targets.entries()) {
      const path = ["models", alias, "targets", index];
      const member = members.get(provider);
      if (member) add(alias, entries, { member, model, weight: weight ?? member.config.weight }, path);
      else {
        const message = `'${provider}/${model}' names no configured provider`;
        const suggestion = `The providers are: ${[...members.keys()].join(", ")}.`;
        problems.push({ path, message, suggestion, provider, kind: "missing" });
      }
    }
  }

  for (const member of members.values()) {
    for (const [alias, model] of Object.entries(member.config.aliases)) {
      const pool = pools.get(alias) ?? { ...JOINED_ALIAS, entries: [] };
      pools.set(alias, pool);
      const path = ["providers", member.name, "aliases", alias];
      const twin = entriesAt(alias, member).find((other) => other.member !== member);
      if (twin) {
        const message = `the server at this URL is in the pool of '${alias}' already, as '${twin.member.name}'`;
        problems.push({ path, message, provider: member.name, kind: "twice" });
      } else add(alias, pool.entries, { member, model, weight: member.config.weight }, path);
    }
  }
  return { pools, problems };
}
