import type { LimitsConfig } from "../../config/limits.ts";
import { Allowance } from "../../support/allowance.ts";

/** Limits the turns that the gateway holds for later, by count and by size. */
export class QueueLimits {
  readonly #turns: Allowance;
  readonly #bytes: Allowance;

  constructor(limits: LimitsConfig) {
    const code = "too_many_queued_turns";
    const { max_queued_turns, max_queued_turns_per_user, max_queued_bytes, max_queued_bytes_per_user } =
      limits;
    this.#turns = new Allowance({
      key: "max_queued_turns",
      total: max_queued_turns,
      perUser: max_queued_turns_per_user,
      code,
    });
    this.#bytes = new Allowance({
      key: "max_queued_bytes",
      total: max_queued_bytes,
      perUser: max_queued_bytes_per_user,
      code,
    });
  }

  /** Throws if there is no room. */
  enter(owner: string, size: number): void {
    this.#turns.require(owner, 1);
    this.#bytes.require(owner, size);
    this.#turns.add(owner, 1);
    this.#bytes.add(owner, size);
  }

  leave(owner: string, size: number): void {
    this.#turns.add(owner, -1);
    this.#bytes.add(owner, -size);
  }
}
