import { type CallReport, NO_USAGE } from "../../billing/call.ts";
import { asCount, asObject, asString, type JsonObject } from "../../support/json.ts";
import { readChatUsage } from "../chat/usage.ts";
import { readReport } from "../responses/usage.ts";

/** Tokens under any of the names in use. With none, `usage` is absent, and the call is billed on an estimate. */
export function readTokens(reply: JsonObject): Partial<CallReport> {
  const given = asObject(reply.usage) ?? {};
  const total = asCount(given.total_tokens);
  const usage =
    readReport({ usage: given }).usage ??
    readChatUsage(given) ??
    (total === undefined ? undefined : { ...NO_USAGE, input_tokens: total });
  return {
    // One count is a whole report here: an embedding has no output.
    usage: usage && usage.input_tokens + usage.output_tokens > 0 ? { ...usage, estimated: false } : undefined,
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
  const report = readTokens(reply);
  if (!report.usage) {
    return { ...report, hostedToolCalls: { image: Array.isArray(reply.data) ? reply.data.length : 1 } };
  }
  const details = asObject(asObject(reply.usage)?.input_tokens_details);
  return { ...report, usage: { ...report.usage, image_input_tokens: asCount(details?.image_tokens) ?? 0 } };
}
