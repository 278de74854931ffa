import type { ClientFormat } from "../../client/types.ts";
import { messagesErrorBody } from "./errors.ts";
import { messagesPassthrough } from "./passthrough.ts";
import { toMessage } from "./reply.ts";
import { messagesToResponses } from "./request.ts";
import { MessagesStream } from "./stream.ts";

export const messagesClient: ClientFormat = {
  api: "messages",
  path: "/messages",
  toResponses: messagesToResponses,
  toReply: toMessage,
  toStream: (body) => new MessagesStream(body),
  errorBody: messagesErrorBody,
  errorEvent: "error",
  passthrough: messagesPassthrough,
};
