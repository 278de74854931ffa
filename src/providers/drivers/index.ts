import { bedrockFormat } from "../../formats/bedrock/upstream/index.ts";
import { chatFormat } from "../../formats/chat/upstream/index.ts";
import { geminiFormat } from "../../formats/gemini/upstream/index.ts";
import { messagesFormat } from "../../formats/messages/upstream/index.ts";
import type { CallSink, Driver, ModelCall, UpstreamCall } from "../driver.ts";
import { speaksResponses, type UpstreamApi } from "../presets.ts";
import { bridgeDriver } from "./bridge.ts";
import { normalising } from "./normalise.ts";
import { callResponsesHttp } from "./responses-http.ts";
import { callResponsesSocket } from "./responses-socket.ts";

const DRIVERS: Record<UpstreamApi, Driver> = {
  "responses-ws": callResponsesSocket,
  responses: callResponsesHttp,
  chat: bridgeDriver(chatFormat, "/chat/completions"),
  messages: bridgeDriver(messagesFormat, "/messages"),
  gemini: bridgeDriver(geminiFormat, "/models/{model}:streamGenerateContent?alt=sse"),
  bedrock: bridgeDriver(bedrockFormat, "/model/{model}/converse-stream"),
};

export function callModel(call: ModelCall, sink: CallSink): UpstreamCall {
  const { api, normalise } = call.target.provider.config;
  // A bridge writes its events itself, so they lack nothing.
  return DRIVERS[api](call, normalise && speaksResponses(api) ? normalising(call, sink) : sink);
}
