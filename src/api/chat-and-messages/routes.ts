import { ClientReply } from "../../core/http/client-reply.ts";
import { EventStream, type StreamParts } from "../../core/http/event-stream.ts";
import { httpOrigin } from "../../core/http/replies.ts";
import type { CallerExchange, Route } from "../../core/http/route.ts";
import { PassthroughOperation } from "../../core/passthrough/operation.ts";
import type { TurnServices } from "../../core/responses/prepare.ts";
import type { Router } from "../../core/routing/router.ts";
import { chatClient } from "../../formats/chat/client/index.ts";
import type { ClientFormat } from "../../formats/client/types.ts";
import { completionsClient } from "../../formats/completions/client.ts";
import { messagesClient } from "../../formats/messages/client/index.ts";

export interface ClientApiParts extends StreamParts, TurnServices {
  router: Router;
}

/** Chat Completions, Completions and Messages, to any provider. */
export function chatAndMessagesRoutes(parts: ClientApiParts): Route[] {
  async function create(format: ClientFormat, exchange: CallerExchange): Promise<undefined> {
    const request = await exchange.json();
    const streamed = request.stream === true;
    const origin = httpOrigin(exchange, streamed);
    const stream = streamed ? new EventStream(exchange.reply, origin.control, parts) : undefined;
    const reply = new ClientReply(exchange, format, stream);
    await parts.pipeline.run(
      origin,
      new PassthroughOperation({ services: parts, format, origin, request, reply }),
    );
  }

  return [chatClient, completionsClient, messagesClient].map((format) => ({
    method: "POST",
    path: `/v1${format.path}`,
    action: "turns.create",
    errorBody: format.errorBody,
    handle: (exchange: CallerExchange) => create(format, exchange),
  }));
}
