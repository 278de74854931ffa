import { imageAsMarkdown } from "../../formats/responses/images.ts";
import type { Item } from "../../formats/responses/types.ts";
import { asObjects, asString, type JsonObject } from "../../support/json.ts";
import type { LoggedTurn } from "./conversation-log.ts";
import { ToolUses } from "./tool-uses.ts";

/** Between the messages of one answer, and the parts of one question. */
export const PARAGRAPH = "\n\n";

const ROLES = new Set<unknown>(["user", "assistant", "system", "developer"]);

/** Empty for anything but a message or an image that the model drew, which is Markdown. */
export function messageText(item: Item): string {
  const { role, content } = item;
  if (!ROLES.has(role)) return imageAsMarkdown(item);
  if (typeof content === "string") return content;
  const texts = asObjects(content).map(
    ({ text, refusal, type }) => asString(text ?? refusal) ?? `[${String(type).replace(/^input_/, "")}]`,
  );
  return texts.join(role === "assistant" ? "" : PARAGRAPH);
}

export function answerText(output: readonly Item[]): string {
  return output.map(messageText).filter(Boolean).join(PARAGRAPH);
}

/** Items that were added directly have no times of their own, and take those of what came before. */
export function chatHistory(turns: readonly LoggedTurn[], createdAt: number): JsonObject[] {
  let latest = createdAt;
  return turns.flatMap(({ items, facts }) => {
    const {
      provider = "",
      model = "",
      startedAt = latest,
      completedAt = latest,
      documents = [],
    } = facts ?? {};
    latest = completedAt;
    const messages: JsonObject[] = items
      .map((item) => ({
        content: messageText(item),
        type: item.role ?? "assistant",
        referenced_documents: null,
      }))
      .filter(({ content }) => content);
    const answer = messages.findLast(({ type }) => type === "assistant");
    if (answer && documents.length > 0) answer.referenced_documents = documents;
    const { calls, results } = ToolUses.of(items);
    if (messages.length + calls.length + results.length === 0) return [];
    const times = {
      started_at: new Date(startedAt).toISOString(),
      completed_at: new Date(completedAt).toISOString(),
    };
    return { messages, tool_calls: calls, tool_results: results, provider, model, ...times };
  });
}
