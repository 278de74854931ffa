import type { Bill } from "../../../protocol/bill.ts";
import { responseObject } from "../../formats/responses/response-object.ts";
import type { ResponseEvent } from "../../formats/responses/types.ts";
import { toResponsesUsage } from "../../formats/responses/usage.ts";
import { type ApiError, gatewayError } from "../../support/errors.ts";
import { asObject, type JsonObject } from "../../support/json.ts";
import type { StopReason } from "../turn/control.ts";
import type { ResponseResult } from "./call.ts";
import type { Emitter } from "./emitter.ts";

export interface FinalEvent {
  /** The response as it ended, in the form that the client sees. */
  event: ResponseEvent;
  /** Sent in place of the event: with no output, an error keeps its status, by which clients recover. */
  error: ApiError | undefined;
}

/** How a response ends for its client. `result` is absent if the turn was stopped before any call. */
export function finalEvent(
  emitter: Emitter,
  request: JsonObject,
  result: ResponseResult | undefined,
  stopReason: StopReason | undefined,
): FinalEvent {
  const output = result?.output ?? [];
  const base = { ...(result?.response ?? responseObject(request, { id: "" })), output };
  const stopped = !result || result.status === "cancelled";
  const error = stopped && stopReason === "shutdown" ? cutByShutdown() : result?.error;

  if (error) {
    const response = { ...base, status: "failed", error: { code: error.code, message: error.message } };
    const event = emitter.shape(emitter.numbered({ ...result?.last, type: "response.failed", response }));
    const isProvidersOwn = result?.last && !result.errorFirst && emitter.sink.streams;
    return { event, error: result?.outputSent || isProvidersOwn ? undefined : error };
  }
  if (result?.last) return { event: emitter.shape({ ...result.last, response: base }), error };

  const reason = stopReason === "interrupted" ? stopReason : "cancelled";
  const response = { ...base, status: "incomplete", incomplete_details: { reason } };
  if (!emitter.started) {
    emitter.insert({ type: "response.created", response: { ...base, output: [] } });
  }
  return { event: emitter.shape(emitter.numbered({ type: "response.incomplete", response })), error };
}

export function cutByShutdown(): ApiError {
  return gatewayError("shutting_down", "The gateway stopped before the turn ended.", { retryAfterMs: 1000 });
}

/** Codex retries a turn whose usage has no total. */
export function withTotalTokens(event: ResponseEvent, bill: Bill): ResponseEvent {
  const response = asObject(event.response);
  const usage = asObject(response?.usage);
  if (!usage || usage.total_tokens !== undefined) return event;
  return { ...event, response: { ...response, usage: { ...toResponsesUsage(bill.usage), ...usage } } };
}
