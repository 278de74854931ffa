import type { Bill } from "../../../protocol/bill.ts";
import { Warnings, withWarnings } from "../../formats/bridge/warnings.ts";
import { estimateTokens } from "../../formats/estimate.ts";
import { KeptEvents } from "../../formats/output-text.ts";
import { responseObject } from "../../formats/responses/response-object.ts";
import type { Item, ResponseEvent } from "../../formats/responses/types.ts";
import { NO_USAGE } from "../../formats/usage.ts";
import type { ModelCall } from "../../providers/driver.ts";
import { callModel } from "../../providers/drivers/index.ts";
import { listenOnSocket } from "../../providers/drivers/responses-socket.ts";
import type { Target } from "../../providers/provider.ts";
import type { ProviderSocket } from "../../providers/socket.ts";
import { type ApiError, gatewayError } from "../../support/errors.ts";
import { newId } from "../../support/ids.ts";
import type { JsonObject } from "../../support/json.ts";
import type { Sink } from "../events/sink.ts";
import type { Round } from "../step.ts";
import { cutByShutdown } from "../turn/ending.ts";
import type { CallSize, Ending, Operation, Requirements, Turn } from "../turn/operation.ts";
import { withOutputLimit } from "../turn/output-limit.ts";
import { counterAt } from "../turn/token-counts.ts";
import { ResponseCall, type ResponseResult, recountCall } from "./call.ts";
import { Emitter } from "./emitter.ts";
import { itemsAt, withoutForeignSettings } from "./foreign.ts";
import type { Injection } from "./keep.ts";
import { keepResponse } from "./keep.ts";
import { failedOutcome, finalEvent, NO_OUTCOME, type ResponseOutcome, withTotalTokens } from "./outcome.ts";
import { type Preparation, type PreparedTurn, prepareTurn, type TurnServices } from "./prepare.ts";
import { conversationIdOf, isWarmUp, settingsOf, settingsTokens } from "./request.ts";

export interface ResponseOptions extends Pick<Preparation, "origin" | "steps" | "prepended" | "lane"> {
  request: JsonObject;
  sink: Sink;
  /** The bill's `operation`, for a turn that came by another API. */
  operation?: string;
  responseId?: string;
  /** The Chat, Completions or Messages request that `request` was translated from. */
  translatedFrom?: JsonObject;
  /** For a `background: true` turn: the node that runs it. */
  backgroundNode?: string;
  /** A socket on which the provider starts this response by itself. */
  startedOn?: ProviderSocket | undefined;
  /** Set if no client asked for that response. It is billed at this target, and never retried. */
  unaskedAt?: Target;
}

/** A turn in the Responses format, which every other format is translated to. All routes start one this way. */
export class ResponsesOperation implements Operation {
  readonly operation: string;
  readonly responseId: string;
  readonly request: JsonObject;
  readonly follows: Promise<boolean> | undefined;
  readonly emitter: Emitter;
  prepared: PreparedTurn | undefined;
  requirements: Requirements | undefined;
  /** The attempt that is running, or ran last. */
  call: ResponseCall | undefined;
  target: Target | undefined;
  /** Set once its last event is decided, though that may not have been sent yet. */
  outcome: ResponseOutcome | undefined;
  /** Why it failed, with the HTTP status that a failed response object lacks. */
  error: ApiError | undefined;
  readonly #services: TurnServices;
  readonly #options: ResponseOptions;
  /** Those of the latest attempt. */
  #warnings = new Warnings();
  #startedOn: ProviderSocket | undefined;
  /** The lane's events that came while the last event, already numbered, waited for its bill. */
  #heldBack: ResponseEvent[] | undefined;
  #injected: Injection[] = [];

  constructor(services: TurnServices, options: ResponseOptions) {
    this.#services = services;
    this.#options = options;
    this.operation = options.operation ?? "responses";
    this.request = options.request;
    this.responseId = options.responseId ?? newId("resp");
    this.follows = options.unaskedAt && Promise.resolve(true);
    this.#startedOn = options.startedOn;
    this.emitter = new Emitter(options.sink, (response) => this.#present(response));
  }

  /** Sends the turn through the pipeline. It resolves, and never rejects, once the sink has had its ending. */
  start(): Promise<void> {
    return this.#services.pipeline.run(this.#options.origin, this);
  }

  async prepare(body: JsonObject): Promise<Requirements> {
    const { origin, steps, prepended, lane, translatedFrom, backgroundNode, unaskedAt } = this.#options;
    if (body.background === true && !backgroundNode) {
      throw gatewayError("unsupported_parameter", "'background' works only on POST /v1/responses.", {
        param: "background",
      });
    }
    const { operation, responseId } = this;
    const clientRequest = translatedFrom ?? this.request;
    const prepared = await prepareTurn(
      this.#services,
      { purpose: "generate", operation, origin, responseId, clientRequest, steps, prepended, lane },
      body,
    );
    this.release();
    this.prepared = prepared;
    const { request, draft, context } = prepared;
    if (isWarmUp(request)) this.#services.history.requireRoomToWarm(draft.parent);
    lane?.pinNode(draft.parent);
    const requirements = prepared.requirements();
    if (isWarmUp(request)) requirements.maxOutputTokens = 0;
    requirements.metadata = context.request.metadata ?? undefined;
    requirements.target = unaskedAt;
    this.requirements = requirements;
    return requirements;
  }

  /** The response may be several upstream calls, so a provider must not be left to steer or extend one. */
  get hasSteps(): boolean {
    return Boolean(this.prepared?.steps.length);
  }

  /** The newest response object of the latest attempt, as the client may see it. */
  get response(): JsonObject | undefined {
    return this.call?.response && this.#present(this.call.response);
  }

  /** `admittedTokens` is the input that the turn was admitted for, if that was before this was prepared. */
  async run(turn: Turn, admittedTokens?: number): Promise<Ending> {
    const { origin, backgroundNode } = this.#options;
    const prepared = this.#prepared;
    if (backgroundNode) await this.#queue(backgroundNode);
    // A call that the provider has begun can no longer be changed, so it keeps its reservation.
    const grown =
      admittedTokens === undefined || this.#startedOn
        ? 0
        : (this.requirements?.estimatedInputTokens ?? 0) - admittedTokens;
    const reservedTokens = prepared.draft.tokens - grown;
    let outcome: ResponseOutcome;
    try {
      outcome = await prepared.runSteps(turn, this.emitter, (round) =>
        this.#callModel(turn, reservedTokens, round),
      );
    } catch (thrown) {
      if (!this.hasSteps) throw thrown;
      outcome = failedOutcome(NO_OUTCOME, thrown, origin.control);
    }
    return this.conclude(turn, outcome);
  }

  /** One try at one target. */
  async attempt(target: Target, outputLimit: number | undefined, round?: Round): Promise<ResponseResult> {
    const { origin, lane, unaskedAt } = this.#options;
    const { issuers } = this.#services.history;
    const { provider } = target;
    const modelEvents = this.#prepared.run?.modelEvents ?? this.emitter;
    const writer = round?.openWriter();
    const counter = counterAt(target, origin);
    const kept = counter && new KeptEvents();
    const call = new ResponseCall({
      provider,
      control: origin.control,
      emitter: writer ?? modelEvents,
      side: lane?.side,
      kept,
    });
    const startedOn = this.#startedOn?.provider === provider ? this.#startedOn : undefined;
    this.#startedOn = undefined;
    this.call = call;
    this.target = target;
    this.#injected = [];
    this.#warnings = new Warnings();
    modelEvents.beginCall(0);
    const modelCall = this.#modelCall(target, outputLimit, round);
    const result = await call.run((sink) =>
      startedOn ? listenOnSocket(startedOn, sink) : callModel(modelCall, sink),
    );

    issuers.noteIssued([...call.tally.done, ...result.output], provider.name);
    if (modelCall.warmUp) result.report.usage ??= NO_USAGE;
    else if (counter) await recountCall(result, counter, { modelCall, done: call.tally.done, kept });
    if (result.error?.code === "invalid_encrypted_content") {
      result.stale = issuers.noteRefused(modelCall.history(), provider.name);
    }
    if (writer) result.outputSent = writer.reachedClient;
    if (unaskedAt) result.outputSent = true;
    return result;
  }

  /** Keeps the response and prepares its last event. */
  conclude(turn: Turn, outcome: ResponseOutcome): Ending {
    const { origin, lane, backgroundNode } = this.#options;
    const { request, draft } = this.#prepared;
    const { stopReason } = origin.control;
    const cause =
      outcome.status === "cancelled" && stopReason === "shutdown" ? cutByShutdown() : outcome.error;
    this.error = cause && turn.withRetryAdvice(cause);
    const { event, error } = finalEvent(this.emitter, request, outcome, this.error, stopReason);
    this.outcome = outcome;
    this.#heldBack = [];
    if (outcome.target && outcome.error?.status === 400 && draft.parent) lane?.evict(draft.parent);
    return {
      status: outcome.status,
      error: outcome.error,
      // A client that got only an error has no id to look the response up by.
      save: error && !this.emitter.started ? undefined : this.#keep(outcome, event),
      // Whoever polls a background response learns the cause from its failed event.
      deliver: (bill) =>
        this.#finish((backgroundNode ? undefined : error) ?? withTotalTokens(event, bill), bill),
    };
  }

  /** Sends one of the lane's own events, numbered within this response. */
  insertEvent(event: ResponseEvent): void {
    if (this.#heldBack) this.#heldBack.push(event);
    else this.emitter.insert(event);
  }

  noteInjected(items: Item[]): void {
    this.#injected.push({ at: this.call?.tally.done.length ?? 0, items });
  }

  refuse(error: ApiError, bill: Bill | undefined): void {
    this.#finish(error, bill);
  }

  release(): void {
    this.prepared?.draft.release();
  }

  get #prepared(): PreparedTurn {
    if (!this.prepared) throw new Error("The turn has not been prepared.");
    return this.prepared;
  }

  /** Stores a background response as queued, with its node, and tells the client. */
  async #queue(node: string): Promise<void> {
    const { request, draft } = this.#prepared;
    const response = responseObject(request, { id: this.responseId, status: "queued" });
    const stored = { ...this.#present(response), node };
    await draft.commit({ servedBy: undefined, output: [], contextTokens: 0, response: stored })?.();
    this.emitter.insert({ type: "response.created", response });
    this.emitter.insert({ type: "response.queued", response });
  }

  /** `reservedTokens` is the size of the history for which the turn's reservation was made. */
  async #callModel(turn: Turn, reservedTokens: number, round: Round | undefined): Promise<ResponseOutcome> {
    const { request, draft, run } = this.#prepared;
    const size: CallSize = { addedInputTokens: draft.tokens - reservedTokens + (run?.addedInputTokens ?? 0) };
    if (round) {
      size.addedInputTokens +=
        settingsTokens(round.request) - settingsTokens(request) + estimateTokens(round.soFar);
      size.maxOutputTokens = isWarmUp(request) ? 0 : (round.request.max_output_tokens ?? undefined);
    }
    const lowers = !this.#options.unaskedAt;
    return (
      (await turn.call((target, limit) => this.attempt(target, lowers ? limit : undefined, round), size)) ??
      NO_OUTCOME
    );
  }

  #modelCall(target: Target, outputLimit: number | undefined, round: Round | undefined): ModelCall {
    const { origin, lane, translatedFrom } = this.#options;
    const prepared = this.#prepared;
    const { request, draft, run } = prepared;
    const parentId = round ? round.parentId : draft.parent?.id;
    const asked = settingsOf(round?.request ?? request, target.model);
    const settings = withOutputLimit(asked, outputLimit, "max_output_tokens", this.#warnings);
    return {
      target,
      caller: origin.caller,
      clientHeaders: origin.headers,
      settings: translatedFrom ? withoutForeignSettings(target, settings, this.#warnings) : settings,
      history: () => prepared.modelInput(target, round?.soFar),
      newInput: () => round?.newInput ?? itemsAt(target, draft.inputFor(target.provider.name)),
      parentId: run?.resendsHistory && !round?.newInput ? undefined : parentId,
      warmUp: isWarmUp(request),
      slot: lane,
      warnings: this.#warnings,
    };
  }

  #keep(outcome: ResponseOutcome, last: ResponseEvent): Ending["save"] {
    const { lane } = this.#options;
    const { draft } = this.#prepared;
    const save = keepResponse(this.#prepared, outcome, last, this.#injected);
    if (draft.node) lane?.pinNode(draft.node);
    const { socket, target, report } = outcome;
    if (socket?.alive && target && report.providerResponseId) {
      socket.head = { id: this.responseId, providerId: report.providerResponseId, model: target.model };
    }
    return save;
  }

  #finish(last: ResponseEvent | ApiError, bill: Bill | undefined): void {
    this.#options.sink.finish(last, bill);
    for (const event of this.#heldBack ?? []) this.emitter.insert(event);
    this.#heldBack = undefined;
  }

  /** The provider's response object, with the fields that the gateway answers for. */
  #present(response: JsonObject): JsonObject {
    const prepared = this.#prepared;
    const { request, context } = prepared;
    const own = {
      ...response,
      id: this.responseId,
      previous_response_id: request.previous_response_id ?? null,
      store: request.store ?? true,
      ...(request.conversation && { conversation: { id: conversationIdOf(request) } }),
      ...(request.background && { background: true }),
      // The provider saw a key that is scoped to the owner.
      ...(Boolean(response.prompt_cache_key) && { prompt_cache_key: request.prompt_cache_key ?? null }),
      ...this.#warnings.toFields(),
    };
    return prepared.present(this.hasSteps ? withWarnings(own, own, context.warnings.toFields()) : own);
  }
}
