import type { JsonObject } from "../../../support/json.ts";
import { type Content, isBlank } from "../../bridge/content.ts";
import { alternate, type Side, type SpokenTurn } from "../../bridge/dialogue.ts";
import { callIdsFor } from "../../bridge/names.ts";
import { type AssistantTurn, argumentsOf, drawingsOf } from "../../bridge/transcript.ts";
import { unsupported } from "../../bridge/warnings.ts";
import { openEnvelope } from "../../envelope.ts";

export function toMessages(dialogue: readonly SpokenTurn[]): Side<JsonObject>[] {
  const wireId = callIdsFor(/^[\w-]+$/);
  const sides = dialogue.flatMap((turn): Side<JsonObject>[] =>
    turn.role === "user" ? [{ role: "user", content: toBlocks(turn.content) }] : exchange(turn, wireId),
  );
  return alternate(sides, (text) => ({ type: "text", text }));
}

function exchange(turn: AssistantTurn, wireId: (id: string) => string): Side<JsonObject>[] {
  const said: JsonObject[] = [];
  const results: JsonObject[] = [];
  for (const part of turn.parts) {
    if (part.type === "text") said.push(...toBlocks([part]));
    else if (part.type === "reasoning") said.push(...thinkingBlocks(part.blob));
    else if (part.type === "call") {
      const id = wireId(part.id);
      said.push({ type: "tool_use", id, name: part.wireName, input: argumentsOf(part) });
      results.push({ type: "tool_result", tool_use_id: id, content: resultContent(part.result) });
    }
  }
  return [
    { role: "assistant", content: said },
    { role: "user", content: [...results, ...toBlocks(drawingsOf(turn))] },
  ];
}

/** Thinking goes back only with the signature that it came with. */
function thinkingBlocks(blob: string | undefined): JsonObject[] {
  const { text = "", signature, redacted } = openEnvelope("messages", blob) ?? {};
  if (redacted) return [{ type: "redacted_thinking", data: redacted }];
  return signature ? [{ type: "thinking", thinking: text, signature }] : [];
}

function resultContent(result: Content[]): string | JsonObject[] {
  const [first] = result;
  return result.length === 1 && first?.type === "text" ? first.text : toBlocks(result);
}

function toBlocks(content: Content[]): JsonObject[] {
  return content.filter((part) => !isBlank(part)).map(toBlock);
}

function toBlock(part: Content): JsonObject {
  if (part.type === "text") return { type: "text", text: part.text };
  const { mediaType } = part.source;
  const source =
    "url" in part.source
      ? { type: "url", url: part.source.url }
      : { type: "base64", media_type: mediaType, data: part.source.data };
  if (part.type === "image") return { type: "image", source };
  if (part.type === "file" && (mediaType ?? "application/pdf") === "application/pdf") {
    return { type: "document", source, title: part.filename };
  }
  throw unsupported(part.param, part.type === "file" ? "a file that is neither PDF nor text" : part.type);
}
