import { type Message, type Part, Role } from "@a2a-js/sdk";
import { ContentTypeNotSupportedError, RequestMalformedError } from "@a2a-js/sdk/errors";
import { PARAGRAPH } from "../../features/queries/chat-history.ts";
import { type Attachment, isImageType, isTextType, questionItem } from "../../features/queries/question.ts";
import type { Item } from "../../formats/responses/types.ts";
import { fileToText } from "../../support/bytes-to-text.ts";
import { MOST_ATTACHMENTS } from "../lightspeed/query.ts";

export function textPart(value: string): Part {
  return { content: { $case: "text", value }, mediaType: "text/plain", filename: "", metadata: undefined };
}

export function textMessage(
  role: Role,
  text: string,
  ids: Pick<Message, "messageId" | "taskId" | "contextId">,
): Message {
  return { ...ids, role, parts: [textPart(text)], metadata: undefined, extensions: [], referenceTaskIds: [] };
}

/** The text parts are the question, and each other part is an attachment. */
export function questionIn({ role, parts }: Message): Item {
  if (role === Role.ROLE_AGENT) throw new RequestMalformedError("The message's role must be the user's.");
  if (parts.length === 0 || parts.length > MOST_ATTACHMENTS) {
    throw new RequestMalformedError(`A message has 1 to ${MOST_ATTACHMENTS} parts.`);
  }
  const texts = parts.flatMap(({ content }) => (content?.$case === "text" ? content.value : []));
  return questionItem(texts.join(PARAGRAPH), parts.flatMap(attachmentOf));
}

function attachmentOf({ content, filename, mediaType }: Part): Attachment | [] {
  switch (content?.$case) {
    case "text":
      return [];
    case "data":
      return {
        label: filename || "data",
        mediaType: "application/json",
        content: JSON.stringify(content.value ?? null),
      };
    case "raw": {
      if (!isTextType(mediaType) && !isImageType(mediaType)) {
        throw new ContentTypeNotSupportedError(
          `A file must be text or an image, not '${mediaType.slice(0, 100)}'.`,
        );
      }
      const text = isTextType(mediaType)
        ? fileToText(content.value, { name: filename, mediaType, param: "message.parts" })
        : Buffer.from(content.value).toString("base64");
      return { label: filename || "file", mediaType, content: text };
    }
    case "url":
      throw new ContentTypeNotSupportedError("Send a file's bytes: the gateway fetches no URL.");
    default:
      throw new RequestMalformedError("A part has no content.");
  }
}
