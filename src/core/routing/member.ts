import type { ProviderConfig } from "../../providers/config/provider.ts";
import type { Target } from "../../providers/provider.ts";
import { matchesAny } from "../../support/wildcard.ts";
import type { Health } from "./health.ts";
import type { Upstream } from "./upstream.ts";

/** A provider in the routing table. A change of weight or pools makes a new member on the same upstream. */
export interface Member {
  readonly name: string;
  readonly config: ProviderConfig;
  readonly upstream: Upstream;
  /** Whether the config file has a provider of this name. */
  readonly inConfig: boolean;
}

/** A target that a turn may call. */
export interface RoutedTarget extends Target {
  /** Absent for a target that the operation chose itself, without routing. */
  member?: Member;
  /** Absent for a model that is named directly, where there is no other to choose. */
  health?: Health | undefined;
  /** USD for the call, on a route that has a fee. */
  fee?: number | undefined;
}

/** A target that routing may choose. */
export interface Candidate extends RoutedTarget {
  member: Member;
  weight: number;
}

export function serves({ provider, model }: Target): boolean {
  const allowed = provider.config.allowed_models;
  return model !== "" && (!allowed || matchesAny(allowed, model));
}

/** False while its breaker is open, its provider is unhealthy, or its provider no longer lists the model. */
export function isReady({ health, member, model }: Candidate): boolean {
  const { healthy, models } = member.upstream.monitor;
  return (health?.available ?? true) && healthy !== false && (models?.has(model) ?? true);
}

/** Keeps open every provider that a turn may yet call, whatever happens to the registry meanwhile. */
export class HeldProviders {
  readonly #held: RoutedTarget[] = [];

  hold<Targets extends readonly RoutedTarget[]>(targets: Targets): Targets {
    for (const { member } of targets) member?.upstream.hold();
    this.#held.push(...targets);
    return targets;
  }

  release(): void {
    for (const { member } of this.#held.splice(0)) member?.upstream.release();
  }
}
