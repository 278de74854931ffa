import { asCount, asObject, asString, type JsonObject } from "../../support/json.ts";
import { asImageUsage, readOpenAiUsage, readSvgCall } from "../usage/openai.ts";
import { readReportedCost } from "../usage/reported-cost.ts";
import type { CallReport } from "../usage.ts";
import { NO_USAGE } from "../usage.ts";

/** Tokens under any of the names in use. With none, `usage` is absent, and the call is billed on an estimate. */
export function readTokens(reply: JsonObject): Partial<CallReport> {
  const given = asObject(reply.usage) ?? {};
  const report = readOpenAiUsage(given);
  const usage = report?.usage ?? { ...NO_USAGE, input_tokens: asCount(given.total_tokens) ?? 0 };
  return {
    ...report,
    // One count is a whole report here: an embedding has no output.
    usage: usage.input_tokens + usage.output_tokens > 0 ? { ...usage, estimated: false } : undefined,
    reportedCost: readReportedCost(given),
    servedModel: asString(reply.model),
    providerResponseId: asString(reply.id),
  };
}

/** For a call that is paid by a fee: it has used no tokens but those that it reports. */
export function readCounts(reply: JsonObject): Partial<CallReport> {
  const report = readTokens(reply);
  return { ...report, usage: report.usage ?? NO_USAGE };
}

/** A model that counts no tokens is paid for each image. */
export function readImages(reply: JsonObject): Partial<CallReport> {
  const report = { ...readTokens(reply), innerCalls: readSvgCall(reply) };
  if (report.usage) return { ...report, usage: asImageUsage(report.usage, asObject(reply.usage) ?? {}) };
  return {
    ...report,
    // With the provider's own figure, there is nothing left to estimate.
    usage: report.reportedCost === undefined ? undefined : NO_USAGE,
    hostedToolCalls: { image: Array.isArray(reply.data) ? reply.data.length : 1 },
  };
}
