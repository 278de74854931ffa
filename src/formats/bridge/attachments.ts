// The parts of a message or a tool's output that are not plain text. Only a text file can be read as text.
import { gatewayError, messageOf } from "../../support/errors.ts";
import { asText, isObject, type JsonObject } from "../../support/json.ts";
import type { Item } from "../responses/types.ts";
import { isText, readContent } from "./content.ts";

export const ATTACHMENT_KINDS = ["image", "file", "audio", "video"] as const;
export type AttachmentKind = (typeof ATTACHMENT_KINDS)[number];

export interface Attachment {
  kind: AttachmentKind;
  /** A text file's name and content, as a model is shown them. */
  text?: string | undefined;
  /** Set if it is a file whose bytes are not what it says they are. */
  error?: Error;
}

/** Undefined for a part that is plain text. */
export function attachmentIn(part: JsonObject): Attachment | undefined {
  if (part.image_url || /image|screenshot/.test(asText(part.type))) return { kind: "image" };
  if (part.input_audio || part.type === "input_audio") return { kind: "audio" };
  if (part.video_url) return { kind: "video" };
  const sources = [part.file_data, part.file_url, part.file_id].filter(Boolean);
  if (sources.length === 0) return undefined;
  // Of two sources, a provider might take the one that was not read.
  if (sources.length > 1 || part.file_id || part.type !== "input_file") return { kind: "file" };
  try {
    const [content] = readContent([part], "content");
    if (content && isText(content)) return { kind: "file", text: content.text };
    return { kind: content?.type === "image" ? "image" : "file" };
  } catch (fault) {
    return { kind: "file", error: gatewayError("invalid_request", messageOf(fault), { param: "input" }) };
  }
}

export function textPart(text: string): JsonObject {
  return { type: "input_text", text };
}

/** The item with `map` applied to each of its parts. If none changes, it is the same object. */
export function mapParts(item: Item, map: (part: JsonObject) => JsonObject): Item {
  let mapped = item;
  for (const field of ["content", "output"]) {
    const value = item[field];
    const parts = [value].flat();
    const next = parts.map((part) => (isObject(part) ? map(part) : part));
    if (next.some((part, index) => part !== parts[index]))
      mapped = { ...mapped, [field]: Array.isArray(value) ? next : next[0] };
  }
  return mapped;
}

/** The items with each text file as a part of text. */
export function withFilesAsText(items: readonly Item[]): Item[] {
  return items.map((item) =>
    mapParts(item, (part) => {
      const text = attachmentIn(part)?.text;
      return text === undefined ? part : textPart(text);
    }),
  );
}
