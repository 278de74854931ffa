import { newId } from "../support/ids.ts";
import type { OfferedTool, Question } from "./question.ts";
import { countInput, countTokens, tokenCounts, words } from "./tokens.ts";
import type { Reply, TokenCounts, ToolCall } from "./types.ts";

/** One block of output, with the deltas that it streams in. */
export type Part =
  | { kind: "reasoning" | "text"; deltas: string[] }
  | { kind: "tool"; deltas: string[]; callId: string; tool: OfferedTool };

export function partsOf({ reasoning, text, toolCalls = [] }: Reply, question: Question): Part[] {
  const parts: Part[] = [];
  if (reasoning !== undefined) parts.push({ kind: "reasoning", deltas: deltasOf(reasoning) });
  if (text !== undefined) parts.push({ kind: "text", deltas: deltasOf(text) });
  return parts.concat(toolCalls.map((call) => toolPart(call, question.tools)));
}

export function usageOf(question: Question, sent: readonly Part[], unseen = 0): TokenCounts {
  const usage = tokenCounts({ ...countInput(question), output_tokens: unseen, reasoning_tokens: unseen });
  for (const { kind, deltas } of sent) {
    const tokens = countTokens(deltas.join(""));
    usage.output_tokens += tokens;
    if (kind === "reasoning") usage.reasoning_tokens += tokens;
  }
  return usage;
}

function deltasOf(content: string | string[]): string[] {
  return typeof content === "string" ? words(content) : content;
}

function toolPart({ name, arguments: input = {}, callId }: ToolCall, offered: OfferedTool[]): Part {
  const text = typeof input === "string" ? input : JSON.stringify(input);
  return {
    kind: "tool",
    deltas: text.match(/.{1,8}/gsu) ?? [],
    callId: callId ?? newId("call"),
    tool: offered.find((tool) => tool.name === name) ?? { name },
  };
}
