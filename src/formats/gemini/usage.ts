import { type CallReport, NO_USAGE } from "../../billing/call.ts";
import { asCount, asObject, asString, type JsonObject } from "../../support/json.ts";

const TIERS: ReadonlyMap<unknown, string> = new Map([
  ["ON_DEMAND_PRIORITY", "priority"],
  ["ON_DEMAND_FLEX", "flex"],
  ["priority", "priority"],
  ["flex", "flex"],
]);

/** Adds what a chunk says of its call to `report`. Counts are running totals. */
export function noteGeminiReport(report: Partial<CallReport>, chunk: JsonObject): void {
  report.providerResponseId ??= asString(chunk.responseId);
  report.servedModel ??= asString(chunk.modelVersion);
  const usage = asObject(chunk.usageMetadata) ?? {};
  report.serviceTier = TIERS.get(usage.serviceTier ?? usage.trafficType) ?? report.serviceTier;
  const prompt = asCount(usage.promptTokenCount);
  if (prompt === undefined) return;
  // The prompt's count includes the cache, but the candidates' count leaves out the thoughts.
  const thoughts = asCount(usage.thoughtsTokenCount) ?? 0;
  // Google leaves out a count that is zero.
  const candidates = asCount(usage.candidatesTokenCount ?? 0);
  report.usage = {
    ...NO_USAGE,
    input_tokens: prompt + (asCount(usage.toolUsePromptTokenCount) ?? 0),
    cached_tokens: asCount(usage.cachedContentTokenCount) ?? 0,
    cache_write_tokens: 0,
    output_tokens: (candidates ?? 0) + thoughts,
    reasoning_tokens: thoughts,
    estimated: candidates === undefined,
  };
}
