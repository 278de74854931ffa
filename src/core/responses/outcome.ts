import type { Bill } from "../../../protocol/bill.ts";
import { referencedDocuments } from "../../formats/responses/references.ts";
import { responseObject } from "../../formats/responses/response-object.ts";
import type { Item, ResponseEvent } from "../../formats/responses/types.ts";
import { toResponsesUsage } from "../../formats/responses/usage.ts";
import type { Target } from "../../providers/provider.ts";
import { type ApiError, toApiError } from "../../support/errors.ts";
import { asObject, type JsonObject } from "../../support/json.ts";
import { WITHHELD } from "../history/recall.ts";
import type { StopReason, TurnControl } from "../turn/control.ts";
import type { Ending } from "../turn/operation.ts";
import type { ResponseResult } from "./call.ts";
import type { Emitter } from "./emitter.ts";
import type { PreparedTurn } from "./prepare.ts";
import { isWarmUp } from "./request.ts";

/** How a response ended. It has no `target` if it ended before any model was called. */
export interface ResponseOutcome extends ResponseResult {
  target: Target | undefined;
  /** A step has not let its input through, so no later turn may show it to a model. */
  withheld?: boolean;
}

/** The outcome of a turn that was stopped before any call. */
export const NO_OUTCOME: ResponseOutcome = {
  ...{ status: "cancelled", outputSent: false, report: {}, estimatedOutputTokens: 0, errorFirst: true },
  ...{ last: undefined, response: undefined, output: [], socket: undefined, target: undefined },
};

/** The outcome of a turn that threw after `soFar`. In a turn that was being stopped, that is no failure. */
export function failedOutcome(
  soFar: ResponseOutcome,
  thrown: unknown,
  control: TurnControl,
): ResponseOutcome {
  const error = control.wanted ? toApiError(thrown) : undefined;
  return { ...soFar, status: error ? "failed" : "cancelled", error, last: undefined };
}

export interface FinalEvent {
  /** The response as it ended, in the form that the client sees. */
  event: ResponseEvent;
  /** Sent in place of the event: with no output, an error keeps its status, by which clients recover. */
  error: ApiError | undefined;
}

/** How a response ends for its client. */
export function finalEvent(
  emitter: Emitter,
  request: JsonObject,
  result: ResponseOutcome,
  stopReason: StopReason | undefined,
): FinalEvent {
  const { output, error } = result;
  const base = { ...(result.response ?? responseObject(request, { id: "" })), output };
  if (error) {
    const response = { ...base, status: "failed", error: { code: error.code, message: error.message } };
    const event = emitter.shape(emitter.numbered({ ...result.last, type: "response.failed", response }));
    const isProvidersOwn = result.last && !result.errorFirst && emitter.sink.streams;
    return { event, error: result.outputSent || isProvidersOwn ? undefined : error };
  }
  if (result.last) return { event: emitter.shape({ ...result.last, response: base }), error };

  const reason = stopReason === "interrupted" ? stopReason : "cancelled";
  const response = { ...base, status: "incomplete", incomplete_details: { reason } };
  if (!emitter.started) {
    emitter.insert({ type: "response.created", response: { ...base, output: [] } });
  }
  return { event: emitter.shape(emitter.numbered({ type: "response.incomplete", response })), error };
}

/** Codex retries a turn whose usage has no total. */
export function withTotalTokens(event: ResponseEvent, bill: Bill): ResponseEvent {
  const response = asObject(event.response);
  const usage = asObject(response?.usage);
  if (!usage || usage.total_tokens !== undefined) return event;
  return { ...event, response: { ...response, usage: { ...toResponsesUsage(bill.usage), ...usage } } };
}

/** Items that the client fed into a running response, with the count of output items before them. */
export interface Injection {
  at: number;
  items: Item[];
}

/** Puts an ended response in its session's history, and gives the writes that store it, if any do. */
export function keepResponse(
  { request, draft, context }: PreparedTurn,
  outcome: ResponseOutcome,
  last: ResponseEvent,
  injected: readonly Injection[],
): Ending["save"] {
  const { target, report } = outcome;
  const failed = last.type === "response.failed";
  const usage = report.usage?.estimated ? undefined : report.usage;
  const output = withInjected(outcome.output, injected);
  const response = asObject(last.response) ?? {};
  const cancelled = request.background && !failed && outcome.status === "cancelled";
  const model = target?.model ?? "";
  const provider = outcome.withheld ? WITHHELD : (target?.provider.name ?? "");

  const save = draft.commit({
    // A turn that was stopped before any call can be continued too: its client was given the id.
    servedBy: failed ? undefined : { provider, model },
    output,
    contextTokens: usage?.input_tokens ? usage.input_tokens + usage.output_tokens : undefined,
    response: cancelled ? { ...response, status: "cancelled" } : response,
  });
  const isAnswered = !failed && !isWarmUp(request) && (target !== undefined || output.length > 0);
  if (!request.conversation || !isAnswered) return save;
  const add = draft.addToConversation(provider, output, {
    provider: target?.provider.name ?? "",
    model,
    documents: referencedDocuments(output, context.documents),
  });
  return () => Promise.all([save?.(), add?.()]);
}

function withInjected(output: readonly Item[], injected: readonly Injection[]): Item[] {
  return injected.reduceRight(
    (all, { at, items }) => all.slice(0, at).concat(items, all.slice(at)),
    [...output],
  );
}
