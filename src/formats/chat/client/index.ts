import type { ClientFormat } from "../../client/types.ts";
import { choicesPassthrough } from "./passthrough.ts";
import { toChatCompletion } from "./reply.ts";
import { chatToResponses } from "./request.ts";
import { ChatStream } from "./stream.ts";

export const chatClient: ClientFormat = {
  api: "chat",
  path: "/chat/completions",
  toResponses: chatToResponses,
  toReply: toChatCompletion,
  toStream: (body) => new ChatStream(body),
  errorBody: (error) => ({ error: error.toBody() }),
  errorEvent: "",
  passthrough: choicesPassthrough("chat"),
};
