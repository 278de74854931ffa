import { chatClient } from "../formats/chat/client/index.ts";
import type { ClientFormat } from "../formats/client/types.ts";
import { completionsClient } from "../formats/completions/client/index.ts";
import { messagesClient } from "../formats/messages/client/index.ts";
import type { Router } from "../routing/router.ts";
import { type HubParts, WayInWork } from "../turn/ways-in/work.ts";
import { HttpClientReply } from "./client-reply.ts";
import { EventStream } from "./event-stream.ts";
import { httpOrigin, type ResponseRouteParts } from "./responses.ts";
import type { CallerExchange, Route } from "./route.ts";

export interface WayInParts extends Omit<ResponseRouteParts, "background"> {
  router: Router;
}

/** Chat Completions, Completions and Messages, to any provider. */
export function wayInRoutes(parts: WayInParts): Route[] {
  const { pipeline, router, history, toolbox, assistants } = parts;
  const hub: HubParts = { history, toolbox, assistants };

  async function create(format: ClientFormat, exchange: CallerExchange): Promise<undefined> {
    const request = await exchange.json();
    const streamed = request.stream === true;
    const origin = httpOrigin(exchange, streamed);
    const stream = streamed ? new EventStream(exchange.reply, origin.control, parts) : undefined;
    const reply = new HttpClientReply(exchange, format, stream);
    await pipeline.run(origin, new WayInWork({ hub, router, format, origin, request, reply }));
  }

  return [chatClient, completionsClient, messagesClient].map((format) => ({
    method: "POST",
    path: `/v1${format.path}`,
    action: "turns.create",
    errorBody: format.errorBody,
    handle: (exchange: CallerExchange) => create(format, exchange),
  }));
}
