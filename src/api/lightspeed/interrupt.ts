import { z } from "zod";
import type { CallerExchange, Route } from "../../core/http/route.ts";
import { gatewayError } from "../../support/errors.ts";
import { validate } from "../../support/validate.ts";
import type { AssistantApiParts } from "./parts.ts";

export const interruptBody = z.strictObject({ request_id: z.guid().toLowerCase() });

/** Stops one of the caller's queries or tasks, on whichever node it runs. False if it runs on none. */
export async function interruptAnywhere(
  { pipeline, peerNodes, config }: AssistantApiParts,
  { caller, request }: CallerExchange,
  id: string,
): Promise<boolean> {
  if (await pipeline.turns.cancel(caller.owner, id)) return true;
  // Only a request with no body can be forwarded. Its query string may name the caller.
  const search = /\?.*/.exec(request.url)?.[0] ?? "";
  const url = `${config.server.base_path}/assistant/v1/streaming_query/${id}/interrupt${search}`;
  const { headers, remoteAddress } = request;
  return ((await peerNodes?.askAll({ method: "POST", url, headers, remoteAddress })) ?? []).length > 0;
}

export function interruptRoutes(parts: AssistantApiParts): Route[] {
  async function interrupt(exchange: CallerExchange, named: object): Promise<object> {
    const { request_id } = validate(interruptBody, named);
    if (!(await interruptAnywhere(parts, exchange, request_id))) {
      throw gatewayError("not_found", "No running query of yours has this id.", { param: "request_id" });
    }
    return { request_id, interrupted: true, message: "Streaming request interrupted" };
  }

  return [
    {
      method: "POST",
      path: "/v1/streaming_query/interrupt",
      action: "assistants.query",
      handle: async (exchange) => interrupt(exchange, await exchange.json()),
    },
    {
      method: "POST",
      path: "/v1/streaming_query/:request_id/interrupt",
      action: "assistants.query",
      handle: (exchange) => interrupt(exchange, exchange.params),
    },
  ];
}
