import type { Balancer, TurnTraits } from "./balancers.ts";
import { type Candidate, isReady } from "./member.ts";

/** Where a conversation's cache or its encrypted reasoning lives. */
export interface Affinity {
  provider: string;
  model?: string;
}

/** The targets behind one model name. */
export class Pool {
  readonly targets: readonly Candidate[];
  readonly #balance: Balancer;

  constructor(targets: readonly Candidate[], balance: Balancer) {
    this.targets = targets;
    this.#balance = balance;
  }

  /** The order in which to try them. A target that is not ready goes last: it still beats refusing the turn. */
  order(affinity: Affinity | undefined, turn: TurnTraits): readonly Candidate[] {
    if (this.targets.length <= 1) return this.targets;
    const ofProvider = this.targets.filter((target) => target.provider.name === affinity?.provider);
    const preferred = ofProvider.find((target) => target.model === affinity?.model) ?? ofProvider[0];
    const ready = this.targets.filter(isReady);
    const weighted = ready.filter(({ weight }) => weight > 0);
    const first =
      preferred && ready.includes(preferred) ? [preferred, ...weighted] : this.#balance(weighted, turn);
    return [...new Set([...first, ...ready, ...this.targets])];
  }
}
