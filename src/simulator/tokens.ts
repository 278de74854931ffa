import { isToolCall } from "../formats/client/output.ts";
import { type Question, textOf } from "./question.ts";
import type { TokenCounts } from "./types.ts";

const CHARACTERS_PER_TOKEN = 4;
const TOKENS_PER_ITEM = 4;

export function countTokens(text: string): number {
  return Math.ceil(text.length / CHARACTERS_PER_TOKEN);
}

/** Everything up to the model's last output counts as cached, so a replayed chain costs what a continued one does. */
export function countInput({
  context,
  instructions = "",
}: Pick<Question, "context" | "instructions">): Pick<TokenCounts, "input_tokens" | "cached_tokens"> {
  let total = countTokens(instructions);
  let cached = 0;
  for (const item of context) {
    if (item.type === "reasoning") continue;
    total += TOKENS_PER_ITEM + countTokens(textOf(item));
    if (item.role === "assistant" || isToolCall(item)) cached = total;
  }
  return { input_tokens: total, cached_tokens: cached };
}

export function tokenCounts(counts: Partial<TokenCounts>): TokenCounts {
  return {
    input_tokens: 0,
    cached_tokens: 0,
    cache_write_tokens: 0,
    output_tokens: 0,
    reasoning_tokens: 0,
    ...counts,
  };
}

/** Pieces that join to `text` again, each a word with the space before it. */
export function words(text: string): string[] {
  return text.match(/\s*\S+|\s+/g) ?? [];
}
