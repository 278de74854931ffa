import type { History } from "../../core/history/history.ts";
import type { StreamParts } from "../../core/http/event-stream.ts";
import { sendOutcome } from "../../core/http/replies.ts";
import type { CallerExchange, Route } from "../../core/http/route.ts";
import { CompactOperation } from "../../core/responses/compact-operation.ts";
import { ResponsesOperation } from "../../core/responses/operation.ts";
import { TurnControl } from "../../core/turn/control.ts";
import type { TurnOrigin } from "../../core/turn/operation.ts";
import type { Pipeline } from "../../core/turn/pipeline.ts";
import type { Assistants } from "../../features/assistants/assistance.ts";
import type { Toolbox } from "../../features/tools/toolbox.ts";
import type { JsonObject } from "../../support/json.ts";
import type { BackgroundTurns } from "./background.ts";
import { follow } from "./follow.ts";
import { jsonSink, sseSink } from "./sinks.ts";

export interface ResponseRouteParts extends StreamParts {
  pipeline: Pipeline;
  history: History;
  toolbox: Toolbox;
  assistants: Assistants | undefined;
  background: BackgroundTurns;
}

/** A streamed turn's `EventStream` tells it when the client leaves; this does so for one that is not. */
export function httpOrigin({ caller, request, reply }: CallerExchange, streamed: boolean): TurnOrigin {
  const control = new TurnControl();
  if (!streamed) reply.onAbort(() => control.abandon());
  return { caller, headers: request.headers, transport: streamed ? "sse" : "http", control };
}

export function responseRoutes(parts: ResponseRouteParts): Route[] {
  const { pipeline, history, toolbox, assistants, background } = parts;

  async function create(exchange: CallerExchange): Promise<JsonObject | undefined> {
    const request = await exchange.json();
    const streamed = request.stream === true;
    if (request.background === true) {
      const { turn, queued } = await background.start(exchange.caller, exchange.request.headers, request);
      if (!streamed) return queued;
      follow(turn, -1, exchange, parts);
      return undefined;
    }
    const origin = httpOrigin(exchange, streamed);
    const sink = streamed ? sseSink(exchange, origin.control, parts) : jsonSink(exchange);
    await pipeline.run(
      origin,
      new ResponsesOperation({ history, toolbox, assistants, origin, request, sink }),
    );
    return undefined;
  }

  async function compact(exchange: CallerExchange): Promise<undefined> {
    const request = await exchange.json();
    const origin = httpOrigin(exchange, false);
    const work = new CompactOperation({
      history,
      assistants,
      origin,
      request,
      finish: (reply, bill) => sendOutcome(exchange, reply, bill),
    });
    await pipeline.run(origin, work);
  }

  return [
    { method: "POST", path: "/v1/responses", action: "turns.create", handle: create },
    { method: "POST", path: "/v1/responses/compact", action: "turns.create", handle: compact },
  ];
}
