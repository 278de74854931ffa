import type { Counter, Tokenizers } from "../billing/counter.ts";
import { messagesClient } from "../formats/messages/client/index.ts";
import { ApiError } from "../support/errors.ts";
import { messagesQuestion, type QuestionReader, responsesQuestion } from "../turn/count/questions.ts";
import { CountWork } from "../turn/count/work.ts";
import type { TurnOrigin } from "../turn/work.ts";
import { sendOutcome } from "./replies.ts";
import { httpOrigin } from "./responses.ts";
import type { CallerExchange, Route } from "./route.ts";
import type { WayInParts } from "./ways-in.ts";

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

  async function count(exchange: CallerExchange, read: QuestionReader): Promise<CountWork["outcome"]> {
    const request = await exchange.json();
    const origin = httpOrigin(exchange, false);
    const work = new CountWork({ hub, origin, request, read });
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
