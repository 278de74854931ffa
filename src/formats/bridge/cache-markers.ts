import type { PromptCacheWay } from "../../config/sections/prompt-cache.ts";
import { asObjects, type JsonObject } from "../../support/json.ts";

/** A body that asks for its prompt to be cached, in an API that caches only what is marked. */
export function withCacheMarkers(
  body: JsonObject,
  markers: NonNullable<PromptCacheWay["markers"]>,
  ttl: PromptCacheWay["ttl"],
): JsonObject {
  const messages = asObjects(body.messages);
  const last = messages.at(-1);
  if (!last) return body;
  const endingWith = (content: JsonObject[]): JsonObject[] => messages.with(-1, { ...last, content });
  const blocks = asObjects(last.content);

  if (markers === "cache_points") {
    const point = { cachePoint: { type: "default", ttl } };
    const system = body.system && [...asObjects(body.system), point];
    return { ...body, system, messages: endingWith([...blocks, point]) };
  }
  if (isMarked(body, messages)) return body;
  const cache_control = { type: "ephemeral", ttl };
  if (markers === "request") return { ...body, cache_control };
  if (blocks.length === 0) return body;
  return { ...body, messages: endingWith(blocks.with(-1, { ...blocks.at(-1), cache_control })) };
}

/** A caller that places its own markers may have used all four. */
function isMarked(body: JsonObject, messages: JsonObject[]): boolean {
  const marked = (blocks: unknown): boolean => asObjects(blocks).some((block) => block.cache_control);
  return (
    body.cache_control !== undefined ||
    marked(body.system) ||
    marked(body.tools) ||
    messages.some(
      ({ content }) => marked(content) || asObjects(content).some((block) => marked(block.content)),
    )
  );
}
