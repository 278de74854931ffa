import type { ConfigProblem } from "../../config/error.ts";
import type { AliasConfig, AliasesConfig } from "./config.ts";
import { type Member, serves } from "./member.ts";

export interface Seat {
  member: Member;
  model: string;
  weight: number;
}

export interface Seating {
  /** For each alias, its settings and who serves it. */
  pools: Map<string, Omit<AliasConfig, "targets"> & { seats: Seat[] }>;
  /** The targets that were left out, by the provider that each names. */
  problems: (ConfigProblem & { provider: string; kind: "missing" | "unserved" | "twice" })[];
}

/** For an alias that only providers' `aliases` name. */
const JOINED_ALIAS = { strategy: "least_load", prefix_length: 0 } as const;

/** Fills each alias's pool: first its own targets, then the providers that join it. */
export function seatAliases(aliases: AliasesConfig, members: ReadonlyMap<string, Member>): Seating {
  const { pools, problems }: Seating = { pools: new Map(), problems: [] };
  const byAddress = new Map<string, Seat[]>();

  /** The seats in this pool of the server at the member's address. */
  function seatsAt(alias: string, { upstream }: Member): Seat[] {
    const key = `${upstream.address} ${alias}`;
    const seats = byAddress.get(key) ?? [];
    byAddress.set(key, seats);
    return seats;
  }

  function seat(alias: string, seats: Seat[], next: Seat, path: ConfigProblem["path"]): void {
    const { member, model } = next;
    const peerNodes = seatsAt(alias, member);
    if (!serves({ provider: member.upstream.provider, model })) {
      const message = `'${member.name}/${model}' is not in its provider's allowed_models`;
      problems.push({ path, message, provider: member.name, kind: "unserved" });
    } else if (!peerNodes.some((other) => other.member === member && other.model === model)) {
      seats.push(next);
      peerNodes.push(next);
    }
  }

  for (const [alias, { targets, ...settings }] of Object.entries(aliases)) {
    const seats: Seat[] = [];
    pools.set(alias, { ...settings, seats });
    for (const [index, { provider, model, weight }] of targets.entries()) {
      const path = ["models", alias, "targets", index];
      const member = members.get(provider);
      if (member) seat(alias, seats, { member, model, weight: weight ?? member.config.weight }, path);
      else {
        const message = `'${provider}/${model}' names no configured provider`;
        const suggestion = `The providers are: ${[...members.keys()].join(", ")}.`;
        problems.push({ path, message, suggestion, provider, kind: "missing" });
      }
    }
  }

  for (const member of members.values()) {
    for (const [alias, model] of Object.entries(member.config.aliases)) {
      const pool = pools.get(alias) ?? { ...JOINED_ALIAS, seats: [] };
      pools.set(alias, pool);
      const path = ["providers", member.name, "aliases", alias];
      const twin = seatsAt(alias, member).find((other) => other.member !== member);
      if (twin) {
        const message = `the server at this URL is in the pool of '${alias}' already, as '${twin.member.name}'`;
        problems.push({ path, message, provider: member.name, kind: "twice" });
      } else seat(alias, pool.seats, { member, model, weight: member.config.weight }, path);
    }
  }
  return { pools, problems };
}
