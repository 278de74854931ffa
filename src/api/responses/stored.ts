import { z } from "zod";
import type { Caller } from "../../core/auth/caller.ts";
import type { PeerNodes } from "../../core/cluster/peer-nodes.ts";
import { EventStream } from "../../core/http/event-stream.ts";
import { pageOf } from "../../core/http/paging.ts";
import type { CallerExchange, Route } from "../../core/http/route.ts";
import type { Catalogue } from "../../features/assistants/catalogue.ts";
import { eventsOf } from "../../formats/responses/item-events.ts";
import { asListedItem } from "../../formats/responses/items.ts";
import { type ApiError, gatewayError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";
import { validate } from "../../support/validate.ts";
import { follow } from "./follow.ts";
import type { ResponseRouteParts } from "./routes.ts";
import { DONE } from "./sinks.ts";

const retrieveQuery = z.object({
  stream: z.stringbool().default(false),
  starting_after: z.coerce.number().int().min(-1).default(-1),
});

type Handler = (exchange: CallerExchange) => Promise<JsonObject | undefined>;

export function storedResponseRoutes(
  parts: ResponseRouteParts & { peerNodes: PeerNodes | undefined; catalogue: Catalogue },
): Route[] {
  const { history, pipeline, background, peerNodes, catalogue } = parts;

  /** A response may have been stored under wider rights than the caller has, or before its prompt was hidden. */
  function shownTo(caller: Caller, stored: JsonObject): JsonObject {
    const response = catalogue.withoutHiddenPrompt(stored);
    return caller.policy?.conceal(response) ?? response;
  }

  /** A background turn lives in the memory of the node that runs it. */
  function onItsNode(handle: Handler): Handler {
    if (!peerNodes) return handle;
    return async (exchange) => {
      const { caller, params, request, query, reply } = exchange;
      const { id = "" } = params;
      const stored = background.find(caller.owner, id)
        ? undefined
        : await history.store.response(caller.owner, id);
      const { node, ...response } = stored ?? {};
      if (typeof node !== "string" || response.status !== "queued") return handle(exchange);
      if (await peerNodes.forward(node, request, reply)) return undefined;
      if (peerNodes.reachable || !(await peerNodes.includes(node))) return handle(exchange);
      if (request.method === "GET" && query.stream !== "true") return shownTo(caller, response);
      throw gatewayError(
        "conflict",
        "The response runs on another node. Reaching it needs cluster.redis_url.",
      );
    };
  }

  async function read(exchange: CallerExchange): Promise<JsonObject> {
    return shownTo(exchange.caller, await find(exchange));
  }

  async function find({ caller, params: { id = "" } }: CallerExchange): Promise<JsonObject> {
    const running = background.find(caller.owner, id);
    if (running?.response && !running.log.ended) return running.response;
    const stored = await history.store.response(caller.owner, id);
    if (!stored) throw notFound();
    if (stored.status !== "queued") return stored;
    // It was stored when it was queued, and nothing is running it any more.
    const error = { code: "server_error", message: "The gateway stopped before the response ended." };
    return { ...stored, node: undefined, status: "failed", error };
  }

  async function retrieve(exchange: CallerExchange): Promise<JsonObject | undefined> {
    const { caller, params, query, reply } = exchange;
    const { stream: streamed, starting_after: after } = validate(retrieveQuery, query);
    const turn = background.find(caller.owner, params.id ?? "");
    if (streamed && turn) {
      // Its events outlast a response that was deleted on another node, or with its conversation.
      if (turn.log.ended) await find(exchange);
      follow(turn.log, after, exchange, parts);
      return undefined;
    }
    const response = await read(exchange);
    if (!streamed) return response;
    // The deltas are no longer kept. A client that has seen some gets the last event, which holds everything.
    const events = eventsOf(response);
    const stream = new EventStream(reply, { pause() {}, resume() {}, abandon() {} }, parts);
    for (const event of after < 0 ? events : events.slice(-1)) {
      stream.send(JSON.stringify(after < 0 ? event : { ...event, sequence_number: after + 1 }), event.type);
    }
    stream.send(DONE);
    stream.end();
    return undefined;
  }

  async function cancel(exchange: CallerExchange): Promise<JsonObject> {
    const { caller } = exchange;
    const { id = "" } = exchange.params;
    if (background.find(caller.owner, id)) await pipeline.turns.cancel(caller.owner, id);
    const response = await read(exchange);
    if (response.background) return response;
    throw gatewayError("invalid_request", "Only a background response can be cancelled.");
  }

  async function remove({ caller, params: { id = "" } }: CallerExchange): Promise<JsonObject> {
    const turn = background.find(caller.owner, id);
    if (turn && !turn.log.ended)
      throw gatewayError("conflict", "The response is still running. Cancel it first.");
    if (!(await history.delete(caller.owner, id))) throw notFound();
    background.forget(id);
    return { id, object: "response.deleted", deleted: true };
  }

  async function listInput({ caller, params: { id = "" }, query }: CallerExchange): Promise<JsonObject> {
    const items = await history.store.inputItems(caller.owner, id);
    if (!items) throw notFound();
    const listed = items.map((item, index) => asListedItem(item, `${id.replace("resp_", "")}${index}`));
    return pageOf(
      listed.filter((item) => !caller.policy?.withholds(item)),
      query,
    );
  }

  return [
    { method: "GET", path: "/v1/responses/:id", action: "responses.read", handle: onItsNode(retrieve) },
    { method: "DELETE", path: "/v1/responses/:id", action: "responses.delete", handle: onItsNode(remove) },
    { method: "GET", path: "/v1/responses/:id/input_items", action: "responses.read", handle: listInput },
    { method: "POST", path: "/v1/responses/:id/cancel", action: "turns.create", handle: onItsNode(cancel) },
  ];
}

function notFound(): ApiError {
  return gatewayError("not_found", "No stored response has this id.");
}
