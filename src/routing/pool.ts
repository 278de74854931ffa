import type { AliasesConfig } from "../config/sections/routing.ts";
import type { Target } from "../providers/provider.ts";
import type { Health } from "./health.ts";

export interface Candidate extends Target {
  /** Absent for a model that is named directly, where there is no other to choose. */
  health?: Health;
}

/** Where a conversation's cache or its encrypted reasoning lives. */
export interface Affinity {
  provider: string;
  model?: string;
}

type Strategy = AliasesConfig[string]["strategy"];

/** The targets behind one model name. */
export class Pool {
  readonly targets: readonly Candidate[];
  readonly #strategy: Strategy;
  #turns = 0;

  constructor(targets: readonly Candidate[], strategy: Strategy = "failover") {
    this.targets = targets;
    this.#strategy = strategy;
  }

  /** The order in which to try them. A resting target goes last: it still beats refusing the turn. */
  order(affinity: Affinity | undefined): readonly Candidate[] {
    if (this.targets.length === 1) return this.targets;
    const ofProvider = this.targets.filter((target) => target.provider.name === affinity?.provider);
    const preferred = ofProvider.find((target) => target.model === affinity?.model) ?? ofProvider[0];
    const ready = this.targets.filter((target) => target.health?.available);
    const resting = this.targets.filter((target) => !ready.includes(target));
    if (preferred && ready.includes(preferred)) {
      return [preferred, ...ready.filter((target) => target !== preferred), ...resting];
    }
    return [...this.#balance(ready), ...resting];
  }

  #balance(ready: Candidate[]): Candidate[] {
    if (this.#strategy === "failover" || ready.length === 0) return ready;
    const first = this.#turns++ % ready.length;
    const rotated = [...ready.slice(first), ...ready.slice(0, first)];
    if (this.#strategy === "round_robin") return rotated;
    return rotated.sort((one, other) => (one.health?.running ?? 0) - (other.health?.running ?? 0));
  }
}
