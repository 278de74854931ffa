import { chatClient } from "../../chat/client/index.ts";
import { choicesPassthrough } from "../../chat/client/passthrough.ts";
import type { ClientFormat } from "../../client/types.ts";
import { CompletionStream, toCompletion } from "./reply.ts";
import { completionsToResponses } from "./request.ts";

export const completionsClient: ClientFormat = {
  api: "completions",
  path: "/completions",
  toResponses: completionsToResponses,
  toReply: toCompletion,
  toStream: (body) => new CompletionStream(body),
  errorBody: chatClient.errorBody,
  errorEvent: chatClient.errorEvent,
  passthrough: choicesPassthrough("completions"),
};
