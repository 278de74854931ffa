import type { Counter, Tokenizers } from "../../core/billing/counter.ts";
import { CountOperation } from "../../core/count/operation.ts";
import { messagesQuestion, type QuestionReader, responsesQuestion } from "../../core/count/questions.ts";
import { sendOutcome } from "../../core/http/replies.ts";
import type { CallerExchange, Route } from "../../core/http/route.ts";
import type { TurnOrigin } from "../../core/turn/operation.ts";
import { messagesClient } from "../../formats/messages/client/index.ts";
import { ApiError } from "../../support/errors.ts";
import type { WayInParts } from "../chat-and-messages/routes.ts";
import { httpOrigin } from "../responses/routes.ts";

export function countRoutes(parts: WayInParts, tokenizers: Tokenizers | undefined): Route[] {
  const { pipeline, router, history, toolbox, assistants } = parts;
  const hub = { history, toolbox, assistants };

  /** The counter of a model that only `render.models` knows. */
  function loneCounter(model: unknown, { caller, headers }: TurnOrigin): Counter | undefined {
    if (typeof model !== "string" || assistants?.catalogue.find(model)) return undefined;
    const counter = tokenizers?.counterFor(undefined, model, caller.principal);
    try {
      if (counter) router.resolve(model, caller, headers["x-provider"]);
      return undefined;
    } catch (thrown) {
      return thrown instanceof ApiError && thrown.code === "model_not_found" ? counter : undefined;
    }
  }

  async function count(exchange: CallerExchange, read: QuestionReader): Promise<CountOperation["outcome"]> {
    const request = await exchange.json();
    const origin = httpOrigin(exchange, false);
    const work = new CountOperation({ hub, origin, request, read });
    const counter = loneCounter(request.model, origin);
    await (counter ? work.runWithoutProvider(counter) : pipeline.run(origin, work));
    return work.outcome;
  }

  const { errorBody } = messagesClient;
  return [
    {
      method: "POST",
      path: "/v1/responses/input_tokens",
      action: "turns.create",
      async handle(exchange) {
        const outcome = await count(exchange, responsesQuestion);
        const shown = outcome instanceof ApiError ? outcome : { object: "response.input_tokens", ...outcome };
        sendOutcome(exchange, shown, undefined);
        return undefined;
      },
    },
    {
      method: "POST",
      path: "/v1/messages/count_tokens",
      action: "turns.create",
      errorBody,
      async handle(exchange) {
        sendOutcome(exchange, await count(exchange, messagesQuestion), undefined, errorBody);
        return undefined;
      },
    },
  ];
}
