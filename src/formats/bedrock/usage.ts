import { asCount, asObject, asObjects, asString, type JsonObject } from "../../support/json.ts";
import { namedCounts } from "../usage/counters.ts";
import type { CallReport } from "../usage.ts";
import { NO_USAGE } from "../usage.ts";

/** What the `metadata` event says of its call. */
export function readBedrockReport(metadata: JsonObject): Partial<CallReport> {
  const usage = asObject(metadata.usage) ?? {};
  const fresh = asCount(usage.inputTokens);
  if (fresh === undefined) return {};
  const output = asCount(usage.outputTokens);
  const cached = asCount(usage.cacheReadInputTokens) ?? 0;
  const written = asCount(usage.cacheWriteInputTokens) ?? 0;
  return {
    usage: {
      ...NO_USAGE,
      // As at Anthropic, `inputTokens` leaves out what was read from the cache or written to it.
      input_tokens: fresh + cached + written,
      cached_tokens: cached,
      cache_write_tokens: written,
      output_tokens: output ?? 0,
      reasoning_tokens: 0,
      estimated: output === undefined,
    },
    cacheWritesByLifetime: namedCounts(
      asObjects(usage.cacheDetails).map(({ ttl, inputTokens }) => [ttl, inputTokens]),
    ),
    // Latency-optimised inference has prices of its own, like a tier.
    serviceTier:
      asObject(metadata.performanceConfig)?.latency === "optimized"
        ? "optimized"
        : asString(asObject(metadata.serviceTier)?.type),
  };
}
