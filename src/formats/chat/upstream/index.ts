import type { UpstreamFormat } from "../../bridge/types.ts";
import { readChatError } from "../errors.ts";
import { toChatBody } from "./request.ts";
import { ChatStreamReader } from "./stream.ts";

export const chatFormat: UpstreamFormat = {
  toBody: toChatBody,
  readStream: (answer) => new ChatStreamReader(answer),
  readError: readChatError,
};
