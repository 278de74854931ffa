import { z } from "zod";
import type { JsonObject } from "../../../support/json.ts";
import { cannotTranslate, contentSchema } from "../../client/settings.ts";

export const textBlock = z.object({ type: z.literal("text"), text: z.string() });

export const base64Source = z.object({ type: z.literal("base64"), media_type: z.string(), data: z.string() });
const urlSource = z.object({ type: z.literal("url"), url: z.string() });
const fileSource = z.object({ type: z.literal("file") });

const imageBlock = z.object({
  type: z.literal("image"),
  source: z.discriminatedUnion("type", [base64Source, urlSource, fileSource]),
});

const documentBlock = z.object({
  type: z.literal("document"),
  title: z.string().nullish(),
  context: z.string().nullish(),
  source: z.discriminatedUnion("type", [
    base64Source,
    urlSource,
    fileSource,
    z.object({ type: z.literal("text"), data: z.string() }),
    z.object({
      type: z.literal("content"),
      content: contentSchema(z.discriminatedUnion("type", [textBlock, imageBlock])),
    }),
  ]),
});

/** What a user or a tool can show the model. */
export const inputBlock = z.discriminatedUnion("type", [
  textBlock,
  imageBlock,
  documentBlock,
  z.object({
    type: z.literal("search_result"),
    title: z.string(),
    source: z.string(),
    content: z.array(textBlock),
  }),
  z.object({ type: z.literal("tool_reference"), tool_name: z.string() }),
]);

export function toInputParts(block: z.output<typeof inputBlock>, path: string): JsonObject[] {
  switch (block.type) {
    case "text":
      return inputText(block.text);
    case "image":
      return [{ type: "input_image", image_url: sourceUrl(block.source, path), detail: "auto" }];
    case "document":
      return documentParts(block, path);
    case "search_result":
      return inputText(block.title, block.source, ...block.content.map(({ text }) => text));
    case "tool_reference":
      return inputText(`The tool ${block.tool_name} is available.`);
  }
}

function documentParts(
  { source, title, context }: z.output<typeof documentBlock>,
  path: string,
): JsonObject[] {
  if (source.type === "text") return inputText(title, context, source.data);
  if (source.type === "content") {
    return [...inputText(title, context), ...source.content.flatMap((block) => toInputParts(block, path))];
  }
  const file =
    source.type === "url"
      ? { file_url: source.url }
      : { filename: title ?? "document.pdf", file_data: sourceUrl(source, path) };
  return [...inputText(source.type === "url" ? title : undefined, context), { type: "input_file", ...file }];
}

function sourceUrl(source: z.output<typeof imageBlock>["source"], path: string): string {
  if (source.type === "file") throw cannotTranslate(`${path}.source`, "A file that Anthropic holds");
  return source.type === "url" ? source.url : `data:${source.media_type};base64,${source.data}`;
}

function inputText(...lines: (string | null | undefined)[]): JsonObject[] {
  const text = lines.filter(Boolean).join("\n");
  return text ? [{ type: "input_text", text }] : [];
}
