import { z } from "zod";
import { asObjects, type JsonObject } from "../../../support/json.ts";
import { plainReasoning, unsealReasoning } from "../../client/sealed-reasoning.ts";
import { cannotTranslate, contentSchema, withoutUnset } from "../../client/settings.ts";
import { imageInUrl, imageItem } from "../../responses/images.ts";
import type { Item } from "../../responses/types.ts";

const textPart = z.object({ type: z.literal("text"), text: z.string() });
const imagePart = z.object({
  type: z.literal("image_url"),
  image_url: z.preprocess(
    (image) => (typeof image === "string" ? { url: image } : image),
    z.object({ url: z.string(), detail: z.string().nullish() }),
  ),
});
const inputPart = z.discriminatedUnion("type", [
  textPart,
  imagePart,
  z.object({
    type: z.literal("file"),
    file: z.object({
      file_data: z.string().nullish(),
      file_id: z.string().nullish(),
      filename: z.string().nullish(),
    }),
  }),
  z.object({ type: z.enum(["input_audio", "video_url"]) }),
]);

const toolCall = z.union([
  z.object({ id: z.string(), function: z.object({ name: z.string(), arguments: z.string().nullish() }) }),
  z.object({ id: z.string(), custom: z.object({ name: z.string(), input: z.string() }) }),
]);

const assistantMessage = z.object({
  role: z.literal("assistant"),
  content: contentSchema(
    z.discriminatedUnion("type", [textPart, z.object({ type: z.literal("refusal"), refusal: z.string() })]),
  ).nullish(),
  refusal: z.string().nullish(),
  images: z.array(imagePart).nullish(),
  tool_calls: z.array(toolCall).nullish(),
  reasoning_content: z.string().nullish(),
  reasoning: z.unknown().optional(),
  reasoning_details: z.array(z.looseObject({})).nullish(),
  audio: z.unknown().optional(),
  function_call: z.unknown().optional(),
});

export const messageSchema = z.discriminatedUnion("role", [
  z.object({ role: z.enum(["system", "developer", "user"]), content: contentSchema(inputPart) }),
  assistantMessage,
  z.object({
    role: z.literal("tool"),
    tool_call_id: z.string(),
    content: contentSchema(inputPart).nullish(),
  }),
]);

type InputPart = z.output<typeof inputPart>;

export function toItems(messages: readonly z.output<typeof messageSchema>[]): Item[] {
  const customCalls = new Set<string>();
  return messages.flatMap((message, index): Item[] => {
    const path = `messages[${index}]`;
    if (message.role === "assistant") {
      for (const call of message.tool_calls ?? []) if ("custom" in call) customCalls.add(call.id);
      return assistantItems(message, path);
    }
    const parts = message.content ?? [];
    const content = parts.map((part, position) => toInputPart(part, `${path}.content[${position}]`));
    if (message.role !== "tool") return [{ type: "message", role: message.role, content }];
    return [
      {
        type: customCalls.has(message.tool_call_id) ? "custom_tool_call_output" : "function_call_output",
        call_id: message.tool_call_id,
        output: parts.every((part) => part.type === "text")
          ? parts.map((part) => part.text).join("\n")
          : content,
      },
    ];
  });
}

function toInputPart(part: InputPart, path: string): JsonObject {
  switch (part.type) {
    case "text":
      return { type: "input_text", text: part.text };
    case "image_url":
      return { type: "input_image", image_url: part.image_url.url, detail: part.image_url.detail ?? "auto" };
    case "file":
      return { type: "input_file", ...withoutUnset(part.file) };
    default:
      throw cannotTranslate(path, `A part of type '${part.type}'`);
  }
}

function assistantItems(message: z.output<typeof assistantMessage>, path: string): Item[] {
  if (message.audio) throw cannotTranslate(`${path}.audio`, "An earlier spoken answer");
  if (message.function_call) throw cannotTranslate(`${path}.function_call`, "A legacy function call");

  const items = asObjects(message.reasoning_details?.map((detail) => unsealReasoning(detail.data)));
  const thought = message.reasoning_content ?? message.reasoning;
  if (items.length === 0 && thought && typeof thought === "string") items.push(plainReasoning(thought));

  const content = (message.content ?? []).flatMap((part): JsonObject[] => {
    if (part.type === "refusal") return [part];
    return part.text ? [{ type: "output_text", text: part.text, annotations: [] }] : [];
  });
  if (message.refusal) content.push({ type: "refusal", refusal: message.refusal });
  if (content.length > 0) items.push({ type: "message", role: "assistant", content });

  for (const { image_url } of message.images ?? []) {
    const image = imageInUrl(image_url.url);
    if (!image) throw cannotTranslate(`${path}.images`, "An earlier image that is not a data URL");
    items.push(imageItem(image));
  }

  for (const call of message.tool_calls ?? []) {
    items.push(
      "custom" in call
        ? { type: "custom_tool_call", call_id: call.id, ...call.custom }
        : {
            type: "function_call",
            call_id: call.id,
            name: call.function.name,
            arguments: call.function.arguments || "{}",
          },
    );
  }
  return items;
}
