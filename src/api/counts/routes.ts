import type { Counter, Tokenizers } from "../../core/billing/counter.ts";
import { CountOperation } from "../../core/count/operation.ts";
import { httpOrigin, sendOutcome } from "../../core/http/replies.ts";
import type { CallerExchange, Route } from "../../core/http/route.ts";
import type { TurnServices } from "../../core/responses/prepare.ts";
import type { Router } from "../../core/routing/router.ts";
import type { TurnOrigin } from "../../core/turn/operation.ts";
import { messagesClient } from "../../formats/messages/client/index.ts";
import { ApiError } from "../../support/errors.ts";

export function countRoutes(
  parts: TurnServices & { router: Router },
  tokenizers: Tokenizers | undefined,
): Route[] {
  const { pipeline, router } = parts;

  /** The counter of a model that only `render.models` knows. */
  function loneCounter(model: unknown, { caller, headers }: TurnOrigin): Counter | undefined {
    if (typeof model !== "string" || router.virtualModels.has(model)) return undefined;
    const counter = tokenizers?.counterFor(undefined, model, caller.principal);
    try {
      if (counter) router.resolve(model, caller, headers["x-provider"]);
      return undefined;
    } catch (thrown) {
      return thrown instanceof ApiError && thrown.code === "model_not_found" ? counter : undefined;
    }
  }

  async function count(exchange: CallerExchange, format: "responses" | "messages"): Promise<undefined> {
    const request = await exchange.json();
    const origin = httpOrigin(exchange, false);
    const operation = new CountOperation(parts, origin, format, request);
    const counter = loneCounter(request.model, origin);
    await (counter ? operation.runWithoutProvider(counter) : pipeline.run(origin, operation));
    const { outcome } = operation;
    const isWrapped = format === "responses" && !(outcome instanceof ApiError);
    const shown = isWrapped ? { object: "response.input_tokens", ...outcome } : outcome;
    sendOutcome(exchange, shown, undefined, format === "messages" ? errorBody : undefined);
  }

  const { errorBody } = messagesClient;
  const route = (path: string, format: "responses" | "messages"): Route => ({
    method: "POST",
    path,
    action: "turns.create",
    handle: (exchange: CallerExchange) => count(exchange, format),
  });
  return [
    route("/v1/responses/input_tokens", "responses"),
    { ...route("/v1/messages/count_tokens", "messages"), errorBody },
  ];
}
