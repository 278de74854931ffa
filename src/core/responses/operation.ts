import type { Bill } from "../../../protocol/bill.ts";
import type { ResponsesRequest } from "../../../protocol/request.ts";
import type { Assistance } from "../../features/assistants/assistance.ts";
import { type Round, ToolLoop } from "../../features/tools/loop/loop.ts";
import { planTools } from "../../features/tools/loop/plan.ts";
import { Warnings } from "../../formats/bridge/warnings.ts";
import { KeptEvents } from "../../formats/output-text.ts";
import { inputItems } from "../../formats/responses/items.ts";
import { withReferences } from "../../formats/responses/references.ts";
import { responseObject } from "../../formats/responses/response-object.ts";
import type { Item, ResponseEvent } from "../../formats/responses/types.ts";
import type { ModelCall } from "../../providers/driver.ts";
import { callModel } from "../../providers/drivers/index.ts";
import { listenOnSocket } from "../../providers/drivers/responses-socket.ts";
import type { Target } from "../../providers/provider.ts";
import type { ProviderSocket } from "../../providers/socket.ts";
import { type ApiError, gatewayError } from "../../support/errors.ts";
import { extend } from "../../support/extend.ts";
import { newId } from "../../support/ids.ts";
import type { JsonObject } from "../../support/json.ts";
import { NO_USAGE } from "../billing/call.ts";
import type { Draft } from "../history/draft.ts";
import type { Ending, Operation, Requirements, Turn } from "../turn/operation.ts";
import { withOutputLimit } from "../turn/output-limit.ts";
import { counterAt } from "../turn/token-counts.ts";
import { ResponseCall, type ResponseOutcome, type ResponseResult } from "./call.ts";
import { Emitter } from "./emitter.ts";
import { finalEvent, withTotalTokens } from "./ending.ts";
import { itemsAt, settingsAt } from "./foreign.ts";
import { type Injection, keep } from "./keep.ts";
import type { ResponseOptions } from "./options.ts";
import { demandOf, openDraft } from "./prepare.ts";
import { recountCall } from "./recount.ts";
import { conversationIdOf, isWarmUp, readRequest, settingsOf } from "./request.ts";

/** A turn in the Responses format, the hub that every other format is translated to. */
export class ResponsesOperation implements Operation {
  readonly operation: string = "responses";
  readonly responseId: string;
  readonly request: JsonObject;
  readonly emitter: Emitter;
  /** The attempt that is running, or ran last. */
  call: ResponseCall | undefined;
  target: Target | undefined;
  served: ResponseOutcome | undefined;
  /** Its last event is decided, though it may not have been sent yet. */
  concluded = false;
  requirements: Requirements | undefined;
  /** The request as `beforeTurn` and the caller's locked settings have left it. */
  approved: ResponsesRequest | undefined;
  /** Set if the request names an assistant. */
  assistance: Assistance | undefined;
  /** Where the model's events go: `emitter`, unless shields hold the answer back. */
  #modelEvents: Emitter;
  readonly #options: ResponseOptions;
  #prepared: { request: ResponsesRequest; draft: Draft } | undefined;
  /** Set only if the gateway has a part in this request's tools. */
  #loop: ToolLoop | undefined;
  #warnings = new Warnings();
  #startedOn: ProviderSocket | undefined;
  /** The lane's events that came while the last event, already numbered, waited for its bill. */
  #heldBack: ResponseEvent[] | undefined;
  #injected: Injection[] = [];

  constructor(options: ResponseOptions) {
    this.#options = options;
    this.request = options.request;
    this.responseId = options.responseId ?? newId("resp");
    this.#startedOn = options.startedOn;
    this.emitter = new Emitter(options.sink, (response) => this.#present(response));
    this.#modelEvents = this.emitter;
  }

  async prepare(body: JsonObject): Promise<Requirements> {
    const { history, assistants, origin, lane, detached, prepended = [] } = this.#options;
    const given = readRequest(body, origin.caller, this.#options.keepsConversation);
    const input = [...prepended, ...inputItems(given.input)];
    const assistance = assistants && (await assistants.begin(given, input, origin));
    const request = assistance?.request ?? given;
    if (request.background && !detached) {
      throw gatewayError("unsupported_parameter", "'background' works only on POST /v1/responses.", {
        param: "background",
      });
    }
    // A lane that starts a new chain must not be refused for the room that its old one takes.
    if (!request.previous_response_id) lane?.pinNode(undefined);
    const draft = await openDraft(history, origin.caller, request, {
      id: this.responseId,
      input: assistance?.request.input ?? input,
      stored: request.store ?? true,
      scope: lane?.scope,
    });
    this.release();
    this.#prepared = { request, draft };
    this.approved = given;
    if (isWarmUp(request)) history.requireRoomToWarm(draft.parent);
    this.assistance = assistance;
    this.#modelEvents = assistance?.emitterFor(this.emitter) ?? this.emitter;
    assistance?.vet(draft);
    this.#loop = this.#planLoop(request, draft);
    lane?.pinNode(draft.parent);
    this.requirements = extend(demandOf(request, draft, assistance?.model), {
      maxOutputTokens: isWarmUp(request) ? 0 : (request.max_output_tokens ?? undefined),
      metadata: given.metadata ?? undefined,
    });
    return this.requirements;
  }

  /** The response may be several upstream calls, so a provider must not be left to steer or extend one. */
  get runsTools(): boolean {
    return this.#loop !== undefined || this.assistance !== undefined;
  }

  /** The provider has begun this response by itself, so its first call can no longer be changed. */
  get isStartedByProvider(): boolean {
    return this.#startedOn !== undefined;
  }

  /** The newest response object of the latest attempt, as the client may see it. */
  get response(): JsonObject | undefined {
    return this.call?.response && this.#present(this.call.response);
  }

  /** For a detached turn: tells the client that it is queued, and stores it as such, with its node. */
  async queue(node: string): Promise<JsonObject> {
    const { request, draft } = this.#state;
    const response = responseObject(request, { id: this.responseId, status: "queued" });
    const shown = this.#present(response);
    const save = draft.commit({
      servedBy: undefined,
      output: [],
      contextTokens: 0,
      response: { ...shown, node },
    });
    await save?.();
    this.emitter.insert({ type: "response.created", response });
    this.emitter.insert({ type: "response.queued", response });
    return shown;
  }

  async run(turn: Turn): Promise<Ending> {
    const generate = (calls: Turn): Promise<ResponseOutcome | undefined> =>
      this.#loop?.run(calls) ?? calls.call((target, outputLimit) => this.attempt(target, outputLimit));
    return this.conclude(
      await (this.assistance?.run(turn, this.#state.draft, this.emitter, generate) ?? generate(turn)),
    );
  }

  async attempt(target: Target, outputLimit: number | undefined, round?: Round): Promise<ResponseResult> {
    const { history, origin, lane } = this.#options;
    const { provider } = target;
    const emitter = round?.sink ?? this.#modelEvents;
    const counter = counterAt(target, origin);
    const kept = counter && new KeptEvents();
    const call = new ResponseCall({ provider, control: origin.control, emitter, side: lane?.side, kept });
    const startedOn = this.#startedOn?.provider === provider ? this.#startedOn : undefined;
    this.#startedOn = undefined;
    this.call = call;
    this.target = target;
    this.#injected = [];
    this.#warnings = new Warnings();
    this.#modelEvents.beginCall(0);
    const modelCall = this.#modelCall(target, outputLimit, round);
    const result = await call.run((sink) =>
      startedOn ? listenOnSocket(startedOn, sink) : callModel(modelCall, sink),
    );

    history.issuers.noteIssued([...call.tally.done, ...result.output], provider.name);
    if (modelCall.warmUp) result.report.usage ??= NO_USAGE;
    else if (counter) await recountCall(result, counter, { modelCall, done: call.tally.done, kept });
    if (result.error?.code === "invalid_encrypted_content") {
      result.stale = history.issuers.noteRefused(modelCall.history(), provider.name);
    }
    return result;
  }

  /** Keeps the response and prepares its last event. `served` is absent if no call was made. */
  conclude(served: ResponseOutcome | undefined): Ending {
    const { origin, lane, detached } = this.#options;
    const { request, draft } = this.#state;
    const { event, error } = finalEvent(this.emitter, request, served, origin.control.stopReason);
    this.served = served;
    this.concluded = true;
    this.#heldBack = [];
    if (served?.error?.status === 400 && draft.parent) lane?.evict(draft.parent);
    return {
      status: served?.status ?? "cancelled",
      error: served?.error,
      // A client that got only an error has no id to look the response up by.
      save: error && !this.emitter.started ? undefined : this.#keep(served, event),
      deliver: (bill) => this.#finish((detached ? undefined : error) ?? withTotalTokens(event, bill), bill),
    };
  }

  /** Sends one of the lane's own events, numbered within this response. */
  tell(event: ResponseEvent): void {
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
    this.#prepared?.draft.release();
  }

  get #state(): { request: ResponsesRequest; draft: Draft } {
    if (!this.#prepared) throw new Error("The turn has not been prepared.");
    return this.#prepared;
  }

  #finish(last: ResponseEvent | ApiError, bill: Bill | undefined): void {
    this.#options.sink.finish(last, bill);
    for (const event of this.#heldBack ?? []) this.emitter.insert(event);
    this.#heldBack = undefined;
  }

  #planLoop(request: ResponsesRequest, draft: Draft): ToolLoop | undefined {
    const { origin, assistants, cannotAsk, impliedWaivers } = this.#options;
    const toolbox = this.assistance?.screenTools(this.#options.toolbox) ?? this.#options.toolbox;
    const assistant = this.assistance && assistants?.catalogue.find(request.model);
    const plan = planTools(toolbox, request, draft.input, origin, { assistant, impliedWaivers });
    if (!plan) return undefined;
    const { responseId } = this;
    const attempt = this.attempt.bind(this);
    return new ToolLoop({
      plan,
      toolbox,
      origin,
      request,
      draft,
      emitter: this.#modelEvents,
      responseId,
      attempt,
      canAsk: !cannotAsk,
    });
  }

  #modelCall(target: Target, outputLimit: number | undefined, round: Round | undefined): ModelCall {
    const { origin, lane, foreignSettings = [] } = this.#options;
    const { request, draft } = this.#state;
    const { assistance } = this;
    const history = (): Item[] => draft.historyFor(target.provider.name, round?.soFar);
    const parentId = round ? round.parentId : draft.parent?.id;
    const settings = settingsOf(round?.request ?? request, target.model);
    return {
      target,
      caller: origin.caller,
      clientHeaders: origin.headers,
      settings: settingsAt(
        target,
        withOutputLimit(settings, outputLimit, "max_output_tokens", this.#warnings),
        foreignSettings,
        this.#warnings,
      ),
      history: () => itemsAt(target, assistance?.show(history()) ?? history()),
      newInput: () => round?.newInput ?? itemsAt(target, draft.inputFor(target.provider.name)),
      parentId: assistance?.resendsHistory && !round?.newInput ? undefined : parentId,
      warmUp: isWarmUp(request),
      slot: lane,
      warnings: this.#warnings,
    };
  }

  #keep(served: ResponseOutcome | undefined, last: ResponseEvent): Ending["save"] {
    const { lane, detached } = this.#options;
    const { request, draft } = this.#state;
    const save = keep(draft, {
      request,
      served,
      last,
      injected: this.#injected,
      detached,
      assistance: this.assistance,
    });
    if (draft.node) lane?.pinNode(draft.node);
    const providerId = served?.report.providerResponseId;
    if (served?.socket?.alive && served.target && providerId) {
      served.socket.head = { id: this.responseId, providerId, model: served.target.model };
    }
    return save;
  }

  /** The provider's response object, with the fields that the gateway answers for. */
  #present(response: JsonObject): JsonObject {
    const { request } = this.#state;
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
    const withTools = this.#loop ? withReferences(this.#loop.present(own)) : own;
    const shown = this.assistance?.present(withTools) ?? withTools;
    return this.#options.origin.caller.policy?.conceal(shown) ?? shown;
  }
}
