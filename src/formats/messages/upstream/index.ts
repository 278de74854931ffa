import type { UpstreamFormat } from "../../bridge/types.ts";
import { readMessagesError } from "../errors.ts";
import { toMessagesBody } from "./request.ts";
import { MessagesStreamReader } from "./stream.ts";

export const messagesFormat: UpstreamFormat = {
  toBody: toMessagesBody,
  readStream: (answer) => new MessagesStreamReader(answer),
  readError: readMessagesError,
};
