import { type ResponsesRequest, responsesRequestSchema } from "../../../protocol/request.ts";
import type { Caller } from "../../auth/caller.ts";
import { estimateTokens } from "../../billing/estimate.ts";
import { gatewayError } from "../../support/errors.ts";
import { asObject, type JsonObject } from "../../support/json.ts";
import { validate } from "../../support/validate.ts";

/** It is copied onto every bill. OpenAI allows 16 pairs of 64 and 512 characters. */
const MAX_METADATA_BYTES = 16 * 1024;

/** The request with the caller's locked settings applied, or a 400. */
export function readRequest(body: JsonObject, caller: Caller): ResponsesRequest {
  const request = caller.policy?.enforce(body) ?? body;
  // The parsed copy is dropped, as it would put the fields of items in another order.
  const { metadata } = validate(responsesRequestSchema, request);
  if (metadata && JSON.stringify(metadata).length > MAX_METADATA_BYTES) {
    throw gatewayError("invalid_request", "'metadata' is larger than 16 KB.", { param: "metadata" });
  }
  if (request.conversation) {
    throw gatewayError("unsupported_parameter", "Use 'previous_response_id' instead of 'conversation'.", {
      param: "conversation",
    });
  }
  return request as ResponsesRequest;
}

/** The request without what the gateway handles itself. */
export function settingsOf(request: ResponsesRequest, model: string): JsonObject {
  const { type, stream_id, input, previous_response_id, stream, background, generate, ...settings } = request;
  settings.model = model;
  return settings;
}

export function isWarmUp(request: ResponsesRequest): boolean {
  return request.generate === false || asObject(request.prompt_cache_options)?.prewarm === true;
}

/** Tool schemas are mostly keys and punctuation, which a model reads too. */
export function settingsTokens({ instructions, tools }: ResponsesRequest): number {
  return estimateTokens(instructions) + (tools ? estimateTokens(JSON.stringify(tools)) : 0);
}
