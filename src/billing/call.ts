import type { Cost, Usage } from "../../protocol/bill.ts";

/** A model at a provider, as far as prices are concerned. */
export interface PricedTarget {
  /** The provider's name in the config. */
  provider: string;
  /** Its preset, which says whose price list applies. */
  providerType: string;
  model: string;
  /** Set when the call goes on the org's own key, not the shared one. */
  providerKey?: "org" | undefined;
  /** USD for the call, on a route that has a fee. The model then needs no price. */
  fee?: number | undefined;
}

/** What a provider says of one call, in the bill's one meaning. */
export interface CallReport {
  usage: Usage;
  /** The part of `cache_write_tokens` whose lifetime is known, by lifetime: `5m`, `30m`, `1h`, `12h`. */
  cacheWritesByLifetime?: Record<string, number>;
  /** Calls of the provider's own tools, by tool: `web_search`, `file_search` and so on. */
  hostedToolCalls?: Record<string, number>;
  /** The model that the provider names in its reply, often a dated one. */
  servedModel?: string;
  serviceTier?: string;
  providerResponseId?: string;
}

/** One upstream call of a turn, before it is priced. */
export interface CallRecord extends PricedTarget, CallReport {
  kind: string;
  /** False for an attempt that the gateway retried. */
  charged: boolean;
  error?: string;
}

export const NO_COST: Readonly<Cost> = {
  input: 0,
  cached_input: 0,
  cache_write: 0,
  output: 0,
  fees: 0,
  total: 0,
};

export const NO_USAGE: Readonly<Usage> = Object.freeze({
  input_tokens: 0,
  cached_tokens: 0,
  cache_write_tokens: 0,
  output_tokens: 0,
  reasoning_tokens: 0,
  audio_input_tokens: 0,
  audio_output_tokens: 0,
  image_input_tokens: 0,
  image_output_tokens: 0,
  estimated: false,
});

/** Far more than any call can use. */
const MAX_CREDIBLE_TOKENS = 1_000_000_000;

/** A wild count, such as a server's uninitialised integer, would spend a quota for ever and overflow sums. */
export function isCredible({ estimated: _, ...counts }: Usage): boolean {
  return Object.values(counts).every((count) => count <= MAX_CREDIBLE_TOKENS);
}
