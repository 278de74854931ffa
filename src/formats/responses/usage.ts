import type { Usage } from "../../../protocol/bill.ts";
import { asObject, asObjects, asString, type JsonObject } from "../../support/json.ts";
import { readToolCounters, toolCounts } from "../usage/counters.ts";
import { asImageUsage, readOpenAiUsage, readSvgCall } from "../usage/openai.ts";
import type { CallReport, InnerCall } from "../usage.ts";
import type { Item } from "./types.ts";

const HOSTED_TOOLS = ["web_search", "x_search", "file_search", "code_interpreter", "image_generation"];
/** These come as `web_search_call` items too, but only a search has a fee. */
const FREE_WEB_ACTIONS = new Set<unknown>(["open_page", "find_in_page"]);
/** What OpenAI's `image_generation` tool draws with when it names no model. */
const DEFAULT_IMAGE_MODEL = "gpt-image-2.6-sunburst";

/** What a response object says of its call. `usage` is absent when the provider reported none. */
export function readReport(response: JsonObject): Partial<CallReport> {
  const usage = asObject(response.usage);
  const toolUsage = asObject(response.tool_usage);
  const output = asObjects(response.output);
  const report: Partial<CallReport> = (usage && readOpenAiUsage(usage)) ?? {};
  report.servedModel = asString(response.model);
  report.serviceTier = asString(response.service_tier);
  report.providerResponseId = asString(response.id);

  // A provider's own count outranks the items, which need not show every call. It is zero until the last
  // event, so a zero leaves the items to decide.
  const counts = [
    countHostedToolCalls(output),
    usage && readToolCounters(usage),
    toolUsage && readRequests(toolUsage),
  ];
  if (counts.some(Boolean)) report.hostedToolCalls = Object.assign({}, ...counts);

  const drawing = toolUsage && readImageTool(toolUsage, response);
  // Its tokens are what the tool costs. A fee is for a provider that reports none.
  if (drawing && report.hostedToolCalls) delete report.hostedToolCalls.image_generation;
  const innerCalls = [...(drawing ? [drawing] : []), ...output.flatMap(readSvgCall)];
  if (innerCalls.length > 0) report.innerCalls = innerCalls;
  const unknown = toolUsage ? unknownToolTokens(toolUsage) : [];
  if (unknown.length > 0) report.unknownUnits = [...(report.unknownUnits ?? []), ...unknown];
  return report;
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

function readRequests(toolUsage: JsonObject): Record<string, number> | undefined {
  return toolCounts(Object.entries(toolUsage).map(([tool, used]) => [tool, asObject(used)?.num_requests]));
}

function readImageTool(toolUsage: JsonObject, { tools }: JsonObject): InnerCall | undefined {
  const given = asObject(toolUsage.image_gen);
  const report = given && readOpenAiUsage(given);
  if (!report || report.usage.input_tokens + report.usage.output_tokens === 0) return undefined;
  const tool = asObjects(tools).find(({ type }) => type === "image_generation");
  const model = asString(tool?.model) ?? DEFAULT_IMAGE_MODEL;
  return { ...report, usage: asImageUsage(report.usage, given), kind: "hosted_tool", model };
}

/** The tokens of another tool cannot be priced, since nothing says which model used them. */
function unknownToolTokens(toolUsage: JsonObject): string[] {
  const tokens = toolCounts(
    Object.entries(toolUsage).map(([tool, used]) => {
      const { input_tokens, output_tokens } = asObject(used) ?? {};
      return [tool, Number(tool !== "image_gen" && Boolean(input_tokens || output_tokens))];
    }),
  );
  return Object.keys(tokens ?? {}).map((tool) => `tool_usage.${tool}`);
}
