import type { Item } from "../../formats/responses/types.ts";
import { gatewayError } from "../../support/errors.ts";
import { asObjects, asString, type JsonObject } from "../../support/json.ts";

const IMAGE_TYPES = /^image\/(png|jpeg|gif|webp)$/;
const TEXT_TYPES = /^(text\/[\w.+-]+|application\/([\w.-]+\+)?(json|(x-)?yaml|xml))$/;
const BASE64 = /^[A-Za-z\d+/]+={0,2}$/;

export interface Attachment {
  /** What it is to its sender, such as `log` or a file's name. */
  label: string;
  mediaType: string;
  /** Text as it is, and an image in base64. */
  content: string;
}

export function isTextType(mediaType: string): boolean {
  return TEXT_TYPES.test(essenceOf(mediaType));
}

export function isImageType(mediaType: string): boolean {
  return IMAGE_TYPES.test(essenceOf(mediaType));
}

/** The user's message. Its first part is the question, and each later one an attachment. */
export function questionItem(text: string, attachments: readonly Attachment[]): Item {
  return {
    type: "message",
    role: "user",
    content: [{ type: "input_text", text }, ...attachments.map(partOf)],
  };
}

/** The question and the attachments of a `questionItem`, as shields have left them. */
export function readQuestion(item: Item | undefined): { text: string; attachments: JsonObject[] } {
  const [first, ...attachments] = asObjects(item?.content);
  return { text: asString(first?.text) ?? "", attachments };
}

function partOf({ label, mediaType, content }: Attachment, index: number): JsonObject {
  if (isTextType(mediaType)) return { type: "input_text", text: `[Attachment: ${label}]\n${content}` };
  const refuse = (reason: string): Error =>
    gatewayError("invalid_request", `Attachment ${index + 1} ${reason}.`, { param: "attachments" });
  const type = essenceOf(mediaType);
  if (!isImageType(type)) {
    throw refuse(`has the type '${type.slice(0, 100)}'. Send text, JSON, YAML, XML, PNG, JPEG, GIF or WebP`);
  }
  const data = content.replace(/^data:[^,]{0,100},/, "").replace(/\s/g, "");
  if (!BASE64.test(data)) throw refuse("is an image, and must be in base64");
  return { type: "input_image", image_url: `data:${type};base64,${data}`, detail: "auto" };
}

function essenceOf(mediaType: string): string {
  return mediaType.replace(/;.*/s, "").trim().toLowerCase();
}
