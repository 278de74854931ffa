import type { CallReport } from "../../billing/call.ts";
import { asCount, asObject, asString, type JsonObject } from "../../support/json.ts";

/**
 * Adds what a message, or a `message_delta` event, says of its call to `report`. Counts are running
 * totals, and one that is left out stands as it was.
 */
export function noteMessagesReport(report: Partial<CallReport>, message: JsonObject): void {
  report.providerResponseId ??= asString(message.id);
  report.servedModel ??= asString(message.model);
  const usage = asObject(message.usage);
  if (!usage) return;
  noteTokens(report, usage);

  const lifetimes = asObject(usage.cache_creation);
  if (lifetimes) {
    report.cacheWritesByLifetime = {
      "5m": asCount(lifetimes.ephemeral_5m_input_tokens) ?? 0,
      "1h": asCount(lifetimes.ephemeral_1h_input_tokens) ?? 0,
    };
  }
  const searches = asCount(asObject(usage.server_tool_use)?.web_search_requests);
  if (searches) report.hostedToolCalls = { web_search: searches };
  const tier = usage.speed === "fast" ? "fast" : asString(usage.service_tier);
  if (tier) report.serviceTier = tier === "standard" ? "default" : tier;
}

function noteTokens(report: Partial<CallReport>, usage: JsonObject): void {
  const before = report.usage;
  const fresh = asCount(usage.input_tokens);
  const output = asCount(usage.output_tokens);
  if (!before && fresh === undefined && output === undefined) return;
  const freshBefore = before ? before.input_tokens - before.cached_tokens - before.cache_write_tokens : 0;
  // Some compatible servers close with zeros for what they counted at the start. A total never falls.
  const cached = asCount(usage.cache_read_input_tokens) || (before?.cached_tokens ?? 0);
  const written = asCount(usage.cache_creation_input_tokens) || (before?.cache_write_tokens ?? 0);
  const blanked = fresh === 0 && !usage.cache_read_input_tokens && !usage.cache_creation_input_tokens;
  report.usage = {
    // Anthropic's `input_tokens` leaves out what was read from the cache or written to it.
    input_tokens: (fresh === undefined || blanked ? freshBefore : fresh) + cached + written,
    cached_tokens: cached,
    cache_write_tokens: written,
    output_tokens: output ?? before?.output_tokens ?? 0,
    reasoning_tokens:
      asCount(asObject(usage.output_tokens_details)?.thinking_tokens) ?? before?.reasoning_tokens ?? 0,
    estimated: false,
  };
}
