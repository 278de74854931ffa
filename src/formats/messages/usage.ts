import { type CallReport, NO_USAGE } from "../../billing/call.ts";
import { asCount, asObject, asObjects, asString, type JsonObject } from "../../support/json.ts";

const COUNTS = ["input_tokens", "output_tokens", "cache_read_input_tokens", "cache_creation_input_tokens"];

/**
 * Adds what a message, or a `message_delta` event, says of its call to `report`. Counts are running
 * totals, and one that is left out stands as it was.
 */
export function noteMessagesReport(report: Partial<CallReport>, message: JsonObject): void {
  report.providerResponseId ??= asString(message.id);
  report.servedModel ??= asString(message.model);
  const usage = asObject(message.usage);
  if (!usage) return;
  const parts = paidParts(usage);
  noteTokens(report, parts.length > 1 ? { ...usage, ...totals(parts) } : usage);

  const lifetimes = asObjects(parts.map((part) => part.cache_creation));
  if (lifetimes.length > 0) {
    report.cacheWritesByLifetime = {
      "5m": sum(lifetimes, "ephemeral_5m_input_tokens"),
      "1h": sum(lifetimes, "ephemeral_1h_input_tokens"),
    };
  }
  const searches = asCount(asObject(usage.server_tool_use)?.web_search_requests);
  if (searches) report.hostedToolCalls = { web_search: searches };
  const tier = usage.speed === "fast" ? "fast" : asString(usage.service_tier);
  if (tier) report.serviceTier = tier === "standard" ? "default" : tier;
}

/** The same for the message of a `message_start` event, whose output is only what has been written so far. */
export function noteMessageStart(report: Partial<CallReport>, message: JsonObject): void {
  noteMessagesReport(report, message);
  if (report.usage) report.usage.estimated = true;
}

/** Anthropic charges for a compaction, but lists it only among the iterations, and not in the totals. */
function paidParts(usage: JsonObject): JsonObject[] {
  const iterations = asObjects(usage.iterations);
  const compactions = iterations.filter(({ type }) => type === "compaction");
  if (compactions.length === 0) return [usage];
  const answers = iterations.filter(({ type }) => type === "message");
  return [...compactions, ...(answers.length > 0 ? answers : [usage])];
}

function totals(parts: JsonObject[]): JsonObject {
  return Object.fromEntries(COUNTS.map((field) => [field, sum(parts, field)]));
}

function sum(parts: JsonObject[], field: string): number {
  return parts.reduce((total, part) => total + (asCount(part[field]) ?? 0), 0);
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
    ...NO_USAGE,
    // Anthropic's `input_tokens` leaves out what was read from the cache or written to it.
    input_tokens: (fresh === undefined || blanked ? freshBefore : fresh) + cached + written,
    cached_tokens: cached,
    cache_write_tokens: written,
    output_tokens: output ?? before?.output_tokens ?? 0,
    reasoning_tokens:
      asCount(asObject(usage.output_tokens_details)?.thinking_tokens) ?? before?.reasoning_tokens ?? 0,
    estimated: output === undefined || (fresh === undefined && !before?.input_tokens),
  };
}
