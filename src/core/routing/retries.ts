import type { ApiError } from "../../support/errors.ts";
import type { RoutingConfig } from "./config.ts";
import type { RoutedTarget } from "./member.ts";

/** Stale connections and refused blobs are no fault of the target, but they too must end somewhere. */
const MAX_FRESH_STARTS = 3;
const KEY_REFUSED = new Set([401, 402, 403]);
const NO_CREDIT = /quota|usage_limit|billing|credit/;

/** Whether another attempt could end differently. Any other 4xx is the request's own fault. */
export function isTransient(error: ApiError): boolean {
  return error.source === "provider" && (error.status >= 500 || error.status === 429 || error.status === 408);
}

export interface NextAttempt {
  target: RoutedTarget;
  wait: number;
}

/** Chooses one call's attempts: every target once, and then a few more after a backoff. */
export class Retries {
  readonly #config: RoutingConfig;
  readonly #untried: RoutedTarget[];
  readonly #readyAt = new Map<RoutedTarget, number>();
  #retries = 0;
  #freshStarts = 0;

  constructor(config: RoutingConfig, untried: RoutedTarget[]) {
    this.#config = config;
    this.#untried = untried;
  }

  /** The next attempt after `error`, or undefined if the call has failed for good. */
  after(target: RoutedTarget, error: ApiError, stale: boolean): NextAttempt | undefined {
    if (stale && this.#freshStarts++ < MAX_FRESH_STARTS) return { target, wait: 0 };
    const shared = KEY_REFUSED.has(error.status) && this.#takeSharedKey(target);
    if (shared) return { target: shared, wait: 0 };
    if (!stale && !isTransient(error)) return undefined;

    const now = performance.now();
    if (NO_CREDIT.test(error.code)) this.#readyAt.delete(target);
    else this.#readyAt.set(target, now + Math.max(error.retryAfterMs ?? 0, this.#backoff()));

    const untried = this.#untried.shift();
    if (untried) return { target: untried, wait: 0 };
    const [soonest] = [...this.#readyAt].sort(([, one], [, other]) => one - other);
    if (!soonest || this.#retries++ >= this.#config.retries) return undefined;
    const wait = Math.max(0, Math.floor(soonest[1] - now));
    return wait <= this.#config.max_retry_wait ? { target: soonest[0], wait: wait + 1 } : undefined;
  }

  /** Where an org's own key may fall back, the same target on the shared key comes next. */
  #takeSharedKey({ provider, member }: RoutedTarget): RoutedTarget | undefined {
    const [next] = this.#untried;
    const follows = provider.isOrgs && next?.member === member && !next?.provider.isOrgs;
    return follows ? this.#untried.shift() : undefined;
  }

  #backoff(): number {
    const ceiling = Math.min(this.#config.backoff * 2 ** this.#retries, this.#config.max_retry_wait);
    return ceiling * (0.5 + Math.random() / 2);
  }
}
