import { asCount, asObject, asObjects, asString, asText, type JsonObject } from "../../support/json.ts";
import type { Item } from "../responses/types.ts";

export type Channel = "text" | "refusal" | "reasoning" | "arguments";

export const SUMMARY_SEPARATOR = "\n\n";

/** All the text of a finished item, by channel. Hosted tools' items have none. */
export function textsOf(item: Item): Partial<Record<Channel, string>> {
  const joined = (parts: unknown, field: string, separator = ""): string =>
    asObjects(parts)
      .flatMap((part) => asString(part[field]) ?? [])
      .join(separator);
  switch (item.type) {
    case "message":
      return { text: joined(item.content, "text"), refusal: joined(item.content, "refusal") };
    case "reasoning":
      return { reasoning: joined(item.content, "text") || joined(item.summary, "text", SUMMARY_SEPARATOR) };
    case "function_call":
      return { arguments: asString(item.arguments) };
    case "custom_tool_call":
      return { arguments: asString(item.input) };
    default:
      return {};
  }
}

export function channelText(output: readonly Item[], channel: Channel): string {
  return output.map((item) => textsOf(item)[channel] ?? "").join("");
}

export function isToolCall(item: Item): boolean {
  return item.type === "function_call" || item.type === "custom_tool_call";
}

export type StopCause = "stop" | "tool_calls" | "length" | "content_filter";

/** Why a response ended, in the words of Chat Completions. */
export function endingOf(response: JsonObject, output = asObjects(response.output)): StopCause {
  if (response.status === "incomplete") {
    return asObject(response.incomplete_details)?.reason === "content_filter" ? "content_filter" : "length";
  }
  return output.some(isToolCall) ? "tool_calls" : "stop";
}

export interface TokenCounts {
  input: number;
  cached: number;
  cacheWrites: number;
  output: number;
  reasoning: number;
}

export function tokenCounts(response: JsonObject): TokenCounts | undefined {
  const usage = asObject(response.usage);
  const inputDetails = asObject(usage?.input_tokens_details);
  return (
    usage && {
      input: asCount(usage.input_tokens) ?? 0,
      cached: asCount(inputDetails?.cached_tokens) ?? 0,
      cacheWrites: asCount(inputDetails?.cache_write_tokens) ?? 0,
      output: asCount(usage.output_tokens) ?? 0,
      reasoning: asCount(asObject(usage.output_tokens_details)?.reasoning_tokens) ?? 0,
    }
  );
}

/** The response's id under another format's prefix, so that its bill can still be found. */
export function replyId(prefix: string, response: JsonObject): string {
  return prefix + asText(response.id).replace(/^resp_/, "");
}
