import { withStandardCode } from "../../formats/bridge/errors.ts";
import { inputItems } from "../../formats/responses/items.ts";
import { cannotCount, countCall, countIn, countRequestTo, withTurnAdditions } from "../../providers/count.ts";
import type { Target } from "../../providers/provider.ts";
import { ApiError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";
import { NO_USAGE } from "../billing/call.ts";
import type { Counter } from "../billing/counter.ts";
import { asReasoning } from "../history/issuers.ts";
import type { HubParts } from "../passthrough/operation.ts";
import { type RelayResult, relayJson } from "../turn/json-call.ts";
import type { Ending, Operation, Requirements, Turn, TurnOrigin } from "../turn/operation.ts";
import { counterAt, countRequest, tryCount } from "../turn/token-counts.ts";
import type { Question, QuestionReader } from "./questions.ts";

export interface CountOptions {
  hub: HubParts;
  origin: TurnOrigin;
  request: JsonObject;
  read: QuestionReader;
}

/**
 * Counts a request's input: the provider's count where it has the route, else the model's tokenizer's, else
 * an estimate. It is admitted like a turn, as the text may reach a provider, and then withdrawn, as it is free.
 */
export class CountOperation implements Operation {
  readonly operation = "count_tokens";
  readonly responseId = null;
  readonly request: JsonObject;
  /** Set by the time the pipeline has run. */
  outcome: JsonObject | ApiError = {};
  readonly #options: CountOptions;
  #prepared: Question | undefined;

  constructor(options: CountOptions) {
    this.#options = options;
    this.request = options.request;
  }

  async prepare(body: JsonObject): Promise<Requirements> {
    const { hub, origin, read } = this.#options;
    const question = await read(body, hub, origin);
    this.release();
    this.#prepared = question;
    return { ...question.requirements, estimatedInputTokens: 0, maxOutputTokens: 0 };
  }

  async run(turn: Turn): Promise<Ending> {
    const served = await turn.call((target) => this.#attempt(target));
    const input_tokens = countIn(served?.body);
    if (served?.error) this.outcome = served.error;
    else if (input_tokens !== undefined) {
      this.outcome = { ...(this.#question.messagesBody && extrasOf(served?.body)), input_tokens };
    } else
      this.outcome = await this.#countHere(
        served && counterAt(served.target, this.#options.origin),
        served?.target,
      );
    return {
      status: "withdrawn",
      error: this.outcome instanceof ApiError ? this.outcome : undefined,
      deliver() {},
    };
  }

  /** In place of the pipeline, for a model that has a tokenizer and no provider: nothing leaves the gateway. */
  async runWithoutProvider(counter: Counter): Promise<void> {
    const { caller } = this.#options.origin;
    try {
      const { model, givenItems } = await this.prepare(this.request);
      caller.requireModel(model);
      caller.policy?.vet(this.request, givenItems);
      this.outcome = await this.#countHere(counter, undefined);
    } finally {
      this.release();
    }
  }

  refuse(error: ApiError): void {
    this.outcome = error;
  }

  release(): void {
    this.#prepared?.release?.();
  }

  get #question(): Question {
    if (!this.#prepared) throw new Error("The count has not been prepared.");
    return this.#prepared;
  }

  async #countHere(counter: Counter | undefined, target: Target | undefined): Promise<JsonObject> {
    const { request, estimate, isWhole } = this.#question;
    const quirks = target?.provider.config.quirks ?? {};
    const counted = await tryCount(() => counter && countRequest(counter, request(target), quirks));
    const isExact = counted !== undefined && isWhole;
    return { input_tokens: counted ?? estimate(), ...(!isExact && { estimated: true }) };
  }

  async #attempt(target: Target): Promise<RelayResult> {
    const { caller, control, headers } = this.#options.origin;
    const { isWhole, request, messagesBody } = this.#question;
    const { provider } = target;
    const free = { report: { usage: NO_USAGE }, estimatedOutputTokens: 0 };
    const unasked: RelayResult = { ...free, status: "completed", outputSent: false };
    const { issuers } = this.#options.hub.history;
    const accepts = issuers.acceptedBy(provider.name);
    const call = isWhole && countCall(target, () => request(target), messagesBody, accepts);
    if (!call) return unasked;

    const sent = withTurnAdditions({ target, caller, clientHeaders: headers }, call);
    const result = await relayJson(provider, control, countRequestTo(target, headers, sent), () => ({}));
    if (result.error && withStandardCode(result.error).code === "invalid_encrypted_content") {
      const signed = call.signatures?.map(asReasoning) ?? inputItems(request(target).input);
      result.stale = issuers.noteRefused(signed, provider.name);
    }
    return result.error && !result.stale && cannotCount(provider, result.error)
      ? unasked
      : { ...result, ...free };
  }
}

/** Anthropic says beside its count what context editing would save. */
function extrasOf({ context_management }: JsonObject = {}): JsonObject {
  return { context_management };
}
