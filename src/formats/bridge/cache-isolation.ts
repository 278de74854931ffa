// An API that caches by markers has no cache key: its cache is the whole account's, so `cached_tokens` would
// confirm one tenant's guess at another's prompt. The prompts are made to differ from their first line instead.
import { asObject, asString, isObject, type JsonObject } from "../../support/json.ts";

/** Opaque lines for the system prompt. They are equal for a caller with no org. */
export interface IsolationLines {
  org: string;
  owner: string;
}

/** Anthropic removes this block of Claude Code's from the prompt, but only if it comes first. */
const ATTRIBUTION = "x-anthropic-billing-header:";

/**
 * The body with the org's line before its instructions, and the owner's between those and its messages.
 * `cache_control` marks the end of the instructions, which an org's users can then share.
 */
export function withIsolation(
  body: JsonObject,
  api: string,
  lines: IsolationLines,
  cache_control: JsonObject,
): JsonObject {
  if (api === "bedrock")
    return { ...body, system: enclose(listOf(body.system), lines, (text) => ({ text })) };
  const isolate = (content: unknown[]): unknown[] => {
    const blocks = content.flatMap(textBlocks);
    const skipped = asString(asObject(blocks[0])?.text)?.startsWith(ATTRIBUTION) ? 1 : 0;
    const instructions = withLastMarked(blocks.slice(skipped), cache_control);
    return [...blocks.slice(0, skipped), ...enclose(instructions, lines, textBlock)];
  };
  if (api === "messages") return { ...body, system: isolate([body.system]) };

  const messages = listOf(body.messages).filter(isObject);
  const spoken = messages.findIndex(({ role }) => role !== "system" && role !== "developer");
  const opening = spoken < 0 ? messages : messages.slice(0, spoken);
  const system = { role: "system", ...opening[0], content: isolate(opening.map(({ content }) => content)) };
  return { ...body, messages: [system, ...messages.slice(opening.length)] };
}

function enclose(
  instructions: unknown[],
  { org, owner }: IsolationLines,
  block: (text: string) => JsonObject,
): unknown[] {
  if (instructions.length === 0 || org === owner) return [block(owner), ...instructions];
  return [block(org), ...instructions, block(owner)];
}

function withLastMarked(blocks: unknown[], cache_control: JsonObject): unknown[] {
  const last = asObject(blocks.at(-1));
  return last ? blocks.with(-1, { ...last, cache_control }) : blocks;
}

/** A block of only white space would be refused. What is malformed stays, for the provider to name. */
function textBlocks(content: unknown): unknown[] {
  if (typeof content !== "string") return listOf(content);
  return content.trim() ? [textBlock(content)] : [];
}

function textBlock(text: string): JsonObject {
  return { type: "text", text };
}

function listOf(value: unknown): unknown[] {
  return [value ?? []].flat();
}
