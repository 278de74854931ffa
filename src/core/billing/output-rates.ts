import { LRUCache } from "lru-cache";
import type { PricedTarget } from "./call.ts";

const MAX_MODELS = 10_000;
/** Each call leaves the earlier ones this much of their weight, so a rate follows about the last 20 calls. */
const DECAY = 0.95;
/** A quicker call says more about timers than about its model. */
const SHORTEST_SAMPLE_MS = 20;
/** A model reasons about as fast as it writes. A higher rate means that it also reasoned while it streamed. */
const MAX_REASONING_SPEEDUP = 2;

/** A finished call whose provider reported its usage. */
export interface OutputSample {
  outputTokens: number;
  durationMs: number;
  /** The output that the provider did not stream, and how long it sent nothing. */
  unseenTokens: number;
  silentMs: number;
}

/** How fast each model has lately generated, for the output of a cut call that nobody saw. */
export class OutputRates {
  readonly #sums = new LRUCache<string, OutputSample>({ max: MAX_MODELS });

  record(target: PricedTarget, sample: OutputSample): void {
    if (sample.durationMs < SHORTEST_SAMPLE_MS) return;
    const key = keyOf(target);
    const sums = this.#sums.get(key);
    const add = (field: keyof OutputSample): number => (sums?.[field] ?? 0) * DECAY + sample[field];
    this.#sums.set(key, {
      outputTokens: add("outputTokens"),
      durationMs: add("durationMs"),
      unseenTokens: add("unseenTokens"),
      silentMs: add("silentMs"),
    });
  }

  /** The tokens that a streaming model reasons in this much silence. Zero until it has shown a rate. */
  reasoningIn(target: PricedTarget, silentMs: number): number {
    const sums = this.#sums.get(keyOf(target));
    if (!sums?.silentMs) return 0;
    const fastest = (MAX_REASONING_SPEEDUP * sums.outputTokens) / sums.durationMs;
    return Math.round(Math.min(sums.unseenTokens / sums.silentMs, fastest) * silentMs);
  }

  /** All that a model generates in this time, for a reply that is not streamed. */
  outputIn(target: PricedTarget, durationMs: number): number {
    const sums = this.#sums.get(keyOf(target));
    return sums ? Math.round((sums.outputTokens / sums.durationMs) * durationMs) : 0;
  }
}

function keyOf({ provider, model }: PricedTarget): string {
  return `${provider}/${model}`;
}
