import type { Usage } from "../../../protocol/bill.ts";
import { type CallReport, NO_USAGE } from "../../billing/call.ts";
import { asCount, asObject, asString, type JsonObject } from "../../support/json.ts";

/** Adds what a chunk, or a whole completion, says of its call to `report`. Later counts replace earlier. */
export function noteChatReport(report: Partial<CallReport>, chunk: JsonObject): void {
  const usage = asObject(chunk.usage) ?? asObject(asObject(chunk.x_groq)?.usage);
  // Azure's first chunk has an empty id and model.
  report.providerResponseId ||= asString(chunk.id) || undefined;
  report.servedModel ||= asString(chunk.model) || undefined;
  report.serviceTier = asString(chunk.service_tier) || report.serviceTier;
  if (usage) report.usage = readChatUsage(usage, report.servedModel) ?? report.usage;
}

export function readChatUsage(usage: JsonObject, model = ""): Usage | undefined {
  const input = asCount(usage.prompt_tokens);
  const completion = asCount(usage.completion_tokens);
  if (input === undefined && completion === undefined) return undefined;
  const details = asObject(usage.prompt_tokens_details);
  const cached = [details?.cached_tokens, usage.prompt_cache_hit_tokens, usage.cached_tokens];
  const unlisted = Math.max(0, (asCount(usage.total_tokens) ?? 0) - (input ?? 0) - (completion ?? 0));
  // Google's Chat API shows Gemini's thoughts only in the total. Elsewhere such a rest may be audio or a cache.
  const reasoning =
    asCount(asObject(usage.completion_tokens_details)?.reasoning_tokens) ??
    asCount(usage.reasoning_tokens) ??
    (input !== undefined && /gemini/i.test(model) ? unlisted : 0);
  // xAI too counts reasoning beside the completion, not within it. The total shows which is meant.
  const reasoningIsApart = unlisted === reasoning;
  return {
    ...NO_USAGE,
    input_tokens: input ?? 0,
    cached_tokens: cached.map(asCount).find(Boolean) ?? 0,
    cache_write_tokens: asCount(details?.cache_write_tokens) ?? 0,
    output_tokens: (completion ?? 0) + (reasoningIsApart ? reasoning : 0),
    reasoning_tokens: reasoning,
    estimated: input === undefined || completion === undefined,
  };
}
