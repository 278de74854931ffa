import type { JsonObject } from "../../support/json.ts";
import { asName } from "../usage/counters.ts";
import type { CallReport } from "../usage.ts";

// platform.claude.com/docs/en/build-with-claude/refusals-and-fallback/pricing
const FREE_CATEGORIES = new Set<unknown>(["cyber", "cryptanalysis", "general_harms", null]);
const CHARGED_CATEGORIES = new Set<unknown>(["bio", "frontier_llm", "reasoning_extraction"]);

/**
 * How Anthropic bills a refusal that came before any output. Its usage is the same either way, so only the
 * category tells. One that we do not know, or that a host left out, is charged and flagged.
 */
export function refusalBeforeOutput(
  details: JsonObject | undefined,
): Pick<CallReport, "freeRefusal" | "unknownUnits"> {
  const category = details && (details.category ?? null);
  if (FREE_CATEGORIES.has(category)) return { freeRefusal: true };
  return CHARGED_CATEGORIES.has(category)
    ? {}
    : { unknownUnits: [`refusals.${asName(category) ?? "unknown"}`] };
}
