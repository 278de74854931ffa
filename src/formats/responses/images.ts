// An image that a model drew is an `image_generation_call` item, whichever API it came from.
import { asString } from "../../support/json.ts";
import type { Item } from "./types.ts";

/** Precedes such an image where an API takes images only from the user. */
export const DRAWN_IMAGE_CAPTION = "The assistant drew this image in its last answer:";

export interface GeneratedImage {
  mediaType: string;
  /** In base64. */
  data: string;
}

export function imageItem({ mediaType, data }: GeneratedImage): Item {
  const output_format = mediaType.split("/")[1];
  return { type: "image_generation_call", status: "completed", output_format, result: data };
}

/** Undefined for any other item, and for a call that has no result. */
export function generatedImage({ type, result, output_format }: Item): GeneratedImage | undefined {
  const data = type === "image_generation_call" && asString(result);
  if (!data) return undefined;
  const format = /^\w{1,16}$/.exec(asString(output_format) ?? "")?.[0] ?? "png";
  return { mediaType: `image/${format}`, data };
}

export function imageUrl({ mediaType, data }: GeneratedImage): string {
  return `data:${mediaType};base64,${data}`;
}

/** Undefined for any URL but a data URL of an image in base64. */
export function imageInUrl(url: string): GeneratedImage | undefined {
  const [head, mediaType] = /^data:(image\/\w{1,16});base64,/i.exec(url) ?? [];
  return head && mediaType ? { mediaType: mediaType.toLowerCase(), data: url.slice(head.length) } : undefined;
}

/** For APIs whose answers are only text. Empty for an item that holds no image. */
export function imageAsMarkdown(item: Item): string {
  const image = generatedImage(item);
  return image ? `![image](${imageUrl(image)})` : "";
}
