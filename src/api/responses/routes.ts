import type { StreamParts } from "../../core/http/event-stream.ts";
import { httpOrigin, sendOutcome } from "../../core/http/replies.ts";
import type { CallerExchange, Route } from "../../core/http/route.ts";
import { CompactOperation } from "../../core/responses/compact-operation.ts";
import { ResponsesOperation } from "../../core/responses/operation.ts";
import type { TurnServices } from "../../core/responses/prepare.ts";
import type { JsonObject } from "../../support/json.ts";
import type { BackgroundTurns } from "./background.ts";
import { follow } from "./follow.ts";
import { jsonSink, sseSink } from "./sinks.ts";

export interface ResponseRouteParts extends StreamParts, TurnServices {
  background: BackgroundTurns;
}

export function responseRoutes(parts: ResponseRouteParts): Route[] {
  const { pipeline, background } = parts;

  async function create(exchange: CallerExchange): Promise<JsonObject | undefined> {
    const request = await exchange.json();
    const streamed = request.stream === true;
    if (request.background === true) {
      const { log, queued } = await background.start(exchange.caller, exchange.request.headers, request);
      if (!streamed) return queued;
      follow(log, -1, exchange, parts);
      return undefined;
    }
    const origin = httpOrigin(exchange, streamed);
    const sink = streamed ? sseSink(exchange, origin.control, parts) : jsonSink(exchange);
    await new ResponsesOperation(parts, { origin, request, sink }).start();
    return undefined;
  }

  async function compact(exchange: CallerExchange): Promise<undefined> {
    const request = await exchange.json();
    const origin = httpOrigin(exchange, false);
    await pipeline.run(
      origin,
      new CompactOperation(parts, origin, request, (reply, bill) => sendOutcome(exchange, reply, bill)),
    );
  }

  return [
    { method: "POST", path: "/v1/responses", action: "turns.create", handle: create },
    { method: "POST", path: "/v1/responses/compact", action: "turns.create", handle: compact },
  ];
}
