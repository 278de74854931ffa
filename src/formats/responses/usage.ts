import type { Usage } from "../../../protocol/bill.ts";
import { type CallReport, isCredible, NO_USAGE } from "../../billing/call.ts";
import { asCount, asObject, asObjects, asString, type JsonObject } from "../../support/json.ts";
import type { Item } from "./types.ts";

const HOSTED_TOOLS = ["web_search", "x_search", "file_search", "code_interpreter", "image_generation"];
/** These come as `web_search_call` items too, but only a search has a fee. */
const FREE_WEB_ACTIONS = new Set<unknown>(["open_page", "find_in_page"]);
/** Far more than any response makes. */
const MAX_CREDIBLE_TOOL_CALLS = 100_000;

/** What a response object says of its call. `usage` is absent when the provider reported none. */
export function readReport(response: JsonObject): Partial<CallReport> {
  const usage = asObject(response.usage);
  return {
    usage: usage && readUsage(usage),
    cacheWritesByLifetime: readLifetimes(asObject(usage?.input_tokens_details)),
    hostedToolCalls: readHostedToolCalls(response),
    servedModel: asString(response.model),
    serviceTier: asString(response.service_tier),
    providerResponseId: asString(response.id),
  };
}

export function countHostedToolCalls(output: readonly Item[]): Record<string, number> | undefined {
  let counts: Record<string, number> | undefined;
  for (const item of output) {
    const tool = HOSTED_TOOLS.find((name) => item.type === `${name}_call`);
    if (!tool || item.status === "failed" || FREE_WEB_ACTIONS.has(asObject(item.action)?.type)) continue;
    counts ??= {};
    counts[tool] = (counts[tool] ?? 0) + 1;
  }
  return counts;
}

/** The `usage` field of a response object. Codex retries a turn whose usage lacks `total_tokens`. */
export function toResponsesUsage(usage: Usage, cacheWritesByLifetime?: Record<string, number>): JsonObject {
  const lifetimes = Object.entries(cacheWritesByLifetime ?? {});
  return {
    input_tokens: usage.input_tokens,
    input_tokens_details: {
      cached_tokens: usage.cached_tokens,
      cache_write_tokens: usage.cache_write_tokens,
      ...(lifetimes.length > 0 && {
        cache_write_tokens_details: Object.fromEntries(
          lifetimes.map(([lifetime, tokens]) => [`ttl_${lifetime}_tokens`, tokens]),
        ),
      }),
    },
    output_tokens: usage.output_tokens,
    output_tokens_details: { reasoning_tokens: usage.reasoning_tokens },
    total_tokens: usage.input_tokens + usage.output_tokens,
  };
}

/**
 * A provider's own count outranks the items, which need not show every call: OpenAI's is in `tool_usage`, and
 * xAI's in its usage. Both are zero until the last event, so a zero leaves the items to decide.
 */
function readHostedToolCalls(response: JsonObject): Record<string, number> | undefined {
  let counts = countHostedToolCalls(asObjects(response.output));
  const byOpenAi = asObject(response.tool_usage);
  const byXai = asObject(asObject(response.usage)?.server_side_tool_usage_details);
  for (const tool of byOpenAi || byXai ? HOSTED_TOOLS : []) {
    const calls = asCount(asObject(byOpenAi?.[tool])?.num_requests ?? byXai?.[`${tool}_calls`]);
    if (calls && calls <= MAX_CREDIBLE_TOOL_CALLS) counts = { ...counts, [tool]: calls };
  }
  return counts;
}

function readUsage(usage: JsonObject): Usage | undefined {
  const input = asCount(usage.input_tokens);
  const output = asCount(usage.output_tokens);
  if (input === undefined && output === undefined) return undefined;
  const inputDetails = asObject(usage.input_tokens_details);
  const reasoning = asCount(asObject(usage.output_tokens_details)?.reasoning_tokens) ?? 0;
  // As in Chat Completions, the total shows whether reasoning is counted beside the output or within it.
  const reasoningIsApart = usage.total_tokens === (input ?? 0) + (output ?? 0) + reasoning;
  const reported = {
    ...NO_USAGE,
    input_tokens: input ?? 0,
    cached_tokens: asCount(inputDetails?.cached_tokens) ?? 0,
    cache_write_tokens: asCount(inputDetails?.cache_write_tokens) ?? 0,
    output_tokens: (output ?? 0) + (reasoningIsApart ? reasoning : 0),
    reasoning_tokens: reasoning,
    estimated: input === undefined || output === undefined,
  };
  return isCredible(reported) ? reported : undefined;
}

function readLifetimes(inputDetails: JsonObject | undefined): Record<string, number> | undefined {
  const details = asObject(inputDetails?.cache_write_tokens_details);
  if (!details) return undefined;
  const byLifetime: Record<string, number> = {};
  for (const [field, tokens] of Object.entries(details)) {
    const lifetime = /^ttl_(\d+[mh])_tokens$/.exec(field)?.[1];
    if (lifetime) byLifetime[lifetime] = asCount(tokens) ?? 0;
  }
  return byLifetime;
}
