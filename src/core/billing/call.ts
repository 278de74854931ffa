import type { Cost, Usage } from "../../../protocol/bill.ts";

/** A model at a provider, as far as prices are concerned. */
export interface PricedTarget {
  /** The provider's name in the config. */
  provider: string;
  /** Its preset, which says whose price list applies. */
  providerType: string;
  model: string;
  /** Set when the call goes on the org's own key, not the shared one. */
  providerKey?: "org" | undefined;
  /** Set when the provider is on another machine. Only then may a missing price make the gateway fetch a catalogue. */
  isRemote?: boolean | undefined;
  /** USD for the call, on a route that has a fee. The model then needs no price. */
  fee?: number | undefined;
}

/** What a provider says of one call, in the bill's one meaning. */
export interface CallReport {
  usage: Usage;
  /** The part of `cache_write_tokens` whose lifetime is known, by lifetime: `5m`, `30m`, `1h`, `12h`. */
  cacheWritesByLifetime?: Record<string, number>;
  /** The parts of `cached_tokens` that the provider says are audio and images. */
  cachedAudioTokens?: number;
  cachedImageTokens?: number;
  /** Calls of the provider's own tools, by tool: `web_search`, `file_search` and so on. */
  hostedToolCalls?: Record<string, number>;
  /** The model that the provider names in its reply, often a dated one. */
  servedModel?: string;
  /** Set when the provider itself passed the request to another model, whose price then applies. */
  fallbackModel?: string;
  serviceTier?: string;
  /** Where the model ran, if the provider was not free to choose. */
  region?: string;
  /** What the provider says it charged. Only some providers are known to mean USD. */
  reportedCost?: number;
  /** The model refused in a way that its provider does not charge for. */
  freeRefusal?: boolean;
  /** What the provider counted, and no price has a key for. */
  unknownUnits?: readonly string[];
  innerCalls?: readonly InnerCall[];
  providerResponseId?: string;
}

/** Another model's tokens, which the provider reports within a call and charges at that model's price. */
export interface InnerCall extends CallReport {
  kind: "hosted_tool" | "refusal";
  model: string;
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

/** Far more than any call has. Each is an entry of the bill. */
export const MAX_INNER_CALLS = 200;
const MAX_INNER_MODEL_LENGTH = 200;

/** The records of a call's inner calls, so that each is priced and reported under its own model. */
export function innerCallsOf(outer: CallRecord): CallRecord[] {
  const { provider, providerType, providerKey, providerResponseId, charged, innerCalls = [] } = outer;
  // A reported cost is that of the whole request.
  const reportedCost = outer.reportedCost === undefined ? undefined : 0;
  const kept = innerCalls.filter(({ usage }) => isCredible(usage)).slice(0, MAX_INNER_CALLS);
  return kept.map((inner, index) => ({
    ...inner,
    ...{ provider, providerType, providerKey, providerResponseId, charged, reportedCost },
    model: inner.model.slice(0, MAX_INNER_MODEL_LENGTH),
    ...(index === 0 && kept.length < innerCalls.length && { unknownUnits: ["inner_calls"] }),
  }));
}
