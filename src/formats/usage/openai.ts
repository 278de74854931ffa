// Chat Completions, Responses and the image routes report usage in one shape, under two sets of names.

import type { Usage } from "../../../protocol/bill.ts";
import { asCount, asObject, asString, type JsonObject } from "../../support/json.ts";
import type { CallReport, InnerCall } from "../usage.ts";
import { isCredible } from "../usage.ts";
import { namedCounts } from "./counters.ts";
import { readReportedCost } from "./reported-cost.ts";

export type TokenReport = Partial<CallReport> & { usage: Usage };

function firstCount(...values: unknown[]): number {
  return values.map(asCount).find(Boolean) ?? 0;
}

/** Some proxies send both sets of names, with zeros under the one that they do not use. */
function eitherCount(chat: unknown, responses: unknown): number | undefined {
  return asCount(chat) || (asCount(responses) ?? asCount(chat));
}

function eitherDetails(chat: unknown, responses: unknown): JsonObject {
  const details = asObject(chat);
  return details && Object.values(details).some(Boolean) ? details : (asObject(responses) ?? details ?? {});
}

/**
 * Reads a `usage` object. Undefined if it has no counts, or wild ones. `restIsReasoning` is for a provider that
 * shows reasoning only in the total.
 */
export function readOpenAiUsage(given: JsonObject, restIsReasoning = false): TokenReport | undefined {
  const input = eitherCount(given.prompt_tokens, given.input_tokens);
  const output = eitherCount(given.completion_tokens, given.output_tokens);
  if (input === undefined && output === undefined) return undefined;
  const read = eitherDetails(given.prompt_tokens_details, given.input_tokens_details);
  const wrote = eitherDetails(given.completion_tokens_details, given.output_tokens_details);
  const reasoning = asCount(wrote.reasoning_tokens) ?? asCount(given.reasoning_tokens);
  const usage: Usage = {
    input_tokens: input ?? 0,
    cached_tokens: firstCount(
      read.cached_tokens,
      given.prompt_cache_hit_tokens,
      given.cached_tokens,
      given.cache_read_input_tokens,
    ),
    cache_write_tokens: firstCount(
      read.cache_write_tokens,
      read.cache_creation_input_tokens,
      given.cache_creation_input_tokens,
    ),
    output_tokens: output ?? 0,
    reasoning_tokens: reasoning ?? 0,
    audio_input_tokens: asCount(read.audio_tokens) ?? 0,
    audio_output_tokens: asCount(wrote.audio_tokens) ?? 0,
    image_input_tokens: asCount(read.image_tokens) ?? 0,
    image_output_tokens: asCount(wrote.image_tokens) ?? 0,
    estimated: input === undefined || output === undefined,
  };

  const unknownUnits: string[] = [];
  const rest = usage.estimated
    ? 0
    : (asCount(given.total_tokens) ?? 0) - usage.input_tokens - usage.output_tokens;
  if (rest > 0 && restIsReasoning && reasoning === undefined && usage.cached_tokens <= usage.input_tokens) {
    usage.reasoning_tokens = rest;
    usage.output_tokens += rest;
  } else if (rest > 0 && !addPartsBeside(usage, rest)) unknownUnits.push("unlisted_tokens");
  // Perplexity's deep research counts citations and reasoning outside even the total.
  if (asCount(given.citation_tokens)) {
    unknownUnits.push("citation_tokens");
    if (rest === 0) usage.output_tokens += usage.reasoning_tokens;
  }
  if (!isCredible(usage)) return undefined;

  const cached = asObject(read.cached_tokens_details ?? given.cached_tokens_details);
  return {
    usage,
    cacheWritesByLifetime: readLifetimes(read),
    cachedAudioTokens: cached && firstCount(cached.audio_tokens, cached.cached_audio_tokens),
    cachedImageTokens: cached && firstCount(cached.image_tokens, cached.cached_image_tokens),
    reportedCost: readReportedCost(given),
    unknownUnits: unknownUnits.length > 0 ? unknownUnits : undefined,
  };
}

/** Each detail that some provider counts beside its total, not within it. */
const PARTS = [
  ["reasoning_tokens", "output_tokens"],
  ["cached_tokens", "input_tokens"],
  ["cache_write_tokens", "input_tokens"],
  ["audio_input_tokens", "input_tokens"],
  ["audio_output_tokens", "output_tokens"],
  ["image_input_tokens", "input_tokens"],
  ["image_output_tokens", "output_tokens"],
] as const;

/**
 * xAI counts reasoning beside the output, and some hosts count cache reads beside the prompt. Only `rest`, what
 * `total_tokens` has beyond those two, shows it. Adds the details that sum to it, and says whether any do.
 */
function addPartsBeside(usage: Usage, rest: number): boolean {
  // A detail that exceeds its total cannot be within it, so where two are equal it is tried first.
  const exceeds = ([part, total]: (typeof PARTS)[number]): number => Number(usage[part] > usage[total]);
  const parts = PARTS.filter(([part]) => usage[part] > 0).sort((a, b) => exceeds(b) - exceeds(a));
  for (let subset = 1; subset < 2 ** parts.length; subset++) {
    const chosen = parts.filter((_, index) => subset & (1 << index));
    if (chosen.reduce((sum, [part]) => sum + usage[part], 0) !== rest) continue;
    for (const [part, total] of chosen) usage[total] += usage[part];
    return true;
  }
  return false;
}

function readLifetimes(inputDetails: JsonObject): Record<string, number> | undefined {
  const details = asObject(inputDetails.cache_write_tokens_details);
  if (!details) return undefined;
  return namedCounts(
    Object.entries(details).map(([field, tokens]) => [/^ttl_(\w+)_tokens$/.exec(field)?.[1], tokens]),
  );
}

/** The usage of an image model: all of its output is image, but for what the details call text. */
export function asImageUsage(usage: Usage, given: JsonObject): Usage {
  if (usage.image_output_tokens > 0) return usage;
  const text = (asCount(asObject(given.output_tokens_details)?.text_tokens) ?? 0) + usage.reasoning_tokens;
  return { ...usage, image_output_tokens: Math.max(0, usage.output_tokens - text) };
}

/** An image in SVG is written by a text model, whose tokens are reported apart from the image model's. */
export function readSvgCall({ svg_usage }: JsonObject): InnerCall[] {
  const given = asObject(svg_usage);
  const report = given && readOpenAiUsage(given);
  return report ? [{ ...report, kind: "hosted_tool", model: asString(given.model) ?? "svg" }] : [];
}
