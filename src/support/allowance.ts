import type { ErrorCode } from "../../protocol/errors.ts";
import { gatewayError } from "./errors.ts";

export interface AllowanceLimits {
  /** The config key of the limit for all. The one for a user is named with `_per_user`. */
  key: string;
  total: number;
  perUser: number;
  code: ErrorCode;
}

/** Counts something that has one limit for each user and one for the whole gateway. */
export class Allowance {
  readonly #limits: AllowanceLimits;
  readonly #byOwner = new Map<string, number>();
  #total = 0;

  constructor(limits: AllowanceLimits) {
    this.#limits = limits;
  }

  /** Throws if `amount` more would pass a limit. */
  require(owner: string, amount: number): void {
    const { key, total, perUser, code } = this.#limits;
    if ((this.#byOwner.get(owner) ?? 0) + amount > perUser) {
      throw gatewayError(code, `You have reached limits.${key}_per_user (${perUser}).`, {
        retryAfterMs: 1000,
      });
    }
    if (this.#total + amount > total) {
      throw gatewayError("overloaded", `The gateway has reached limits.${key}.`, { retryAfterMs: 1000 });
    }
  }

  /** Adds `amount` and returns it, or throws if that would pass a limit. */
  take(owner: string, amount: number): number {
    this.require(owner, amount);
    this.add(owner, amount);
    return amount;
  }

  /** A negative amount gives back. */
  add(owner: string, amount: number): void {
    const used = (this.#byOwner.get(owner) ?? 0) + amount;
    this.#total += amount;
    if (used > 0) this.#byOwner.set(owner, used);
    else this.#byOwner.delete(owner);
  }
}
