import { ClientReply } from "../../core/http/client-reply.ts";
import { EventStream, type StreamParts } from "../../core/http/event-stream.ts";
import { errorBodyFor, httpOrigin } from "../../core/http/replies.ts";
import type { CallerExchange, Route } from "../../core/http/route.ts";
import { RelayOperation } from "../../core/relay/operation.ts";
import { type RelayedRoute, relayedRoutes } from "../../core/relay/table.ts";
import type { Pipeline } from "../../core/turn/pipeline.ts";
import { type Form, isForm, readForm } from "../../formats/relays/form.ts";
import { asText, type JsonObject } from "../../support/json.ts";
import { RouteTable } from "../route-table.ts";

/** Embeddings, images, moderations and the operator's own routes, none of which may hide one of `others`. */
export function relayRoutes(parts: StreamParts & { pipeline: Pipeline }, others: readonly Route[]): Route[] {
  const { config, pipeline } = parts;

  async function read({ request, json }: CallerExchange): Promise<{ fields: JsonObject } & Partial<Form>> {
    const type = request.headers["content-type"];
    if (!isForm(type)) return { fields: await json() };
    return readForm(await request.body(config.limits.max_message_size), type);
  }

  async function relay(route: RelayedRoute, exchange: CallerExchange): Promise<undefined> {
    const { fields: request, files } = await read(exchange);
    const streamed = request.stream === true || /^true$/i.test(asText(files && request.stream));
    const origin = httpOrigin(exchange, streamed);
    const stream = streamed ? new EventStream(exchange.reply, origin.control, parts) : undefined;
    const format = { errorBody: errorBodyFor(exchange.request), errorEvent: "error" };
    const reply = new ClientReply(exchange, format, stream);
    await pipeline.run(origin, new RelayOperation({ route, origin, request, files, reply }));
  }

  const taken = new RouteTable(others);
  return relayedRoutes(config.routes, (path) => taken.at(path).length > 0).map((route) => ({
    method: "POST",
    path: route.path,
    action: "turns.create",
    handle: (exchange) => relay(route, exchange),
  }));
}
