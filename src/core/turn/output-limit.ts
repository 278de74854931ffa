// Where each client format keeps its output limit, for reading it and for lowering it to what a balance buys.
import type { Warnings } from "../../formats/bridge/warnings.ts";
import { asCount, asObject, type JsonObject } from "../../support/json.ts";

const LIMIT_FIELDS = ["max_output_tokens", "max_completion_tokens", "max_tokens"];
/** Anthropic's. A budget must also be below the output limit. */
const SMALLEST_THINKING_BUDGET = 1024;
/** Thinking counts toward the limit, so a quarter of the limit is kept for the answer. */
const THINKING_SHARE = 0.75;

/** What a request that passes through untranslated asks for. Of two limits a provider may read either. */
export function outputAskedBy(body: JsonObject): { maxOutputTokens: number | undefined; choices: number } {
  const limits = [body.max_completion_tokens, body.max_tokens].filter((limit) => typeof limit === "number");
  const prompts = Array.isArray(body.prompt) && typeof body.prompt[0] !== "number" ? body.prompt.length : 1;
  // llama.cpp takes -1 for no limit.
  const isLimited = limits.length > 0 && limits.every((limit) => limit >= 0);
  return {
    maxOutputTokens: isLimited ? Math.max(...limits) : undefined,
    choices: Math.max(1, asCount(body.n) ?? 1, asCount(body.best_of) ?? 1) * Math.max(1, prompts),
  };
}

/** `body` with its output limit and thinking budget within `limit`. `field` takes the limit if `body` has none. */
export function withOutputLimit(
  body: JsonObject,
  limit: number | undefined,
  field: "max_output_tokens" | "max_tokens",
  warnings: Warnings,
): JsonObject {
  if (limit === undefined) return body;
  const lowered = { ...body };
  const fields = LIMIT_FIELDS.filter((name) => body[name] != null);
  const hasOwn =
    fields.includes(field) || (field === "max_tokens" && fields.includes("max_completion_tokens"));
  for (const name of hasOwn ? fields : [field, ...fields]) {
    lowered[name] = Math.min(asCount(body[name]) || limit, limit);
    warnings.changed(name, `What is left of a spending limit buys ${limit} tokens.`);
  }

  const budget = Math.floor(limit * THINKING_SHARE);
  const thinking = asObject(body.thinking);
  if ((asCount(thinking?.budget_tokens) ?? 0) > budget) {
    const budget_tokens = Math.max(budget, SMALLEST_THINKING_BUDGET);
    lowered.thinking = budget_tokens < limit ? { ...thinking, budget_tokens } : { type: "disabled" };
    warnings.changed("thinking", "It must fit in the lowered output limit.");
  }
  // OpenRouter's form of a thinking budget.
  const reasoning = asObject(body.reasoning);
  if ((asCount(reasoning?.max_tokens) ?? 0) > budget) {
    lowered.reasoning = { ...reasoning, max_tokens: budget };
    warnings.changed("reasoning.max_tokens", "It must fit in the lowered output limit.");
  }
  return lowered;
}
