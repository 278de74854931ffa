import { asObjects, asString, type JsonObject } from "../../support/json.ts";
import type { PromptCacheMethod } from "./cache-config.ts";

/** A body that asks for its prompt to be cached, in an API that caches only what is marked. */
export function withCacheMarkers(
  body: JsonObject,
  model: string,
  markers: NonNullable<PromptCacheMethod["markers"]>,
  ttl: PromptCacheMethod["ttl"],
): JsonObject {
  const messages = asObjects(body.messages);
  const last = messages.at(-1);
  if (!last) return body;
  if (markers === "cache_points") {
    const point = { cachePoint: { type: "default", ttl } };
    const system = body.system && [...asObjects(body.system), point];
    return { ...body, system, messages: withCachePoint(messages, point, /nova-/i.test(model)) };
  }
  const cache_control = { type: "ephemeral", ttl };
  if (markers === "request") return { ...body, cache_control };
  const blocks = asString(last.content)?.trim()
    ? [{ type: "text", text: last.content }]
    : asObjects(last.content);
  if (blocks.length === 0) return body;
  const content = blocks.with(-1, { ...blocks.at(-1), cache_control });
  return { ...body, messages: messages.with(-1, { ...last, content }) };
}

/**
 * Puts the point at the last place that takes one. Converse refuses it after a document or a video, and for Nova
 * also after an image or among tool blocks.
 */
function withCachePoint(messages: JsonObject[], point: JsonObject, isNova: boolean): JsonObject[] {
  for (let index = messages.length - 1; index >= 0; index--) {
    const blocks = asObjects(messages[index]?.content);
    if (isNova && blocks.some((block) => block.toolUse ?? block.toolResult)) continue;
    const at = blocks.findLastIndex((block) => block.text || (!isNova && (block.image ?? block.toolResult)));
    if (at >= 0)
      return messages.with(index, { ...messages[index], content: blocks.toSpliced(at + 1, 0, point) });
  }
  return messages;
}

/** A caller that places its own markers may have used all four, so it gets no more. */
export function hasCacheMarkers(body: JsonObject): boolean {
  const marked = (blocks: unknown): boolean => asObjects(blocks).some((block) => block.cache_control);
  return (
    body.cache_control !== undefined ||
    marked(body.system) ||
    marked(body.tools) ||
    marked(body.messages) ||
    asObjects(body.messages).some(
      ({ content }) => marked(content) || asObjects(content).some((block) => marked(block.content)),
    )
  );
}
