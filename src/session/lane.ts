import { providerError } from "../formats/provider-error.ts";
import type { Item, ResponseEvent } from "../formats/responses/types.ts";
import type { ChainNode, Scope } from "../history/node.ts";
import type { Provider, Target } from "../providers/provider.ts";
import type { ProviderSocket } from "../providers/socket.ts";
import type { Headers } from "../server/types.ts";
import { type ApiError, gatewayError } from "../support/errors.ts";
import { extend } from "../support/extend.ts";
import { asObject, asObjects, type JsonObject } from "../support/json.ts";
import { TurnControl } from "../turn/control.ts";
import { isSideEvent } from "../turn/responses/call.ts";
import type { Outlet } from "../turn/responses/outlet.ts";
import { UnaskedWork } from "../turn/responses/unasked.ts";
import { type LaneLink, type ResponseOptions, ResponseWork } from "../turn/responses/work.ts";
import type { SessionContext } from "./context.ts";
import { LaneOutlet } from "./lane-outlet.ts";
import { LaneSocket } from "./lane-socket.ts";
import { Steering } from "./steering.ts";

const MAX_PENDING_INJECTS = 64;
const NOWHERE: Outlet = { streams: true, cork: (writes) => writes(), bytes() {}, event() {}, finish() {} };

/** One `stream_id` of a session: its turns, one at a time, on its own upstream socket. */
export class Lane implements LaneLink {
  readonly outlet: LaneOutlet;
  readonly socket: LaneSocket;
  /** Steered input that waits for the client's next turn on its parent. */
  pending: { parentId: string; items: Item[] } | undefined;
  readonly #session: SessionContext;
  #work: ResponseWork | undefined;
  #steering: Steering | undefined;
  #injects: Item[][] = [];
  /** The provider has been sent an interrupt, and has not answered it. */
  #interrupting = false;
  #standingOn: ChainNode | undefined;
  #latestId: string | undefined;
  /** What a response that the provider starts unasked is billed as. */
  #served: { model: string; store: unknown; target: Target } | undefined;
  #abandoned = false;
  /** Its upstream socket may hold an assistant's conversation, which no event may reach past the shields. */
  #assisted = false;

  constructor(session: SessionContext, streamId: string | undefined, onBacklog: () => void) {
    this.#session = session;
    this.outlet = new LaneOutlet(session, streamId);
    this.socket = new LaneSocket(onBacklog);
  }

  get scope(): Scope {
    return this.#session.scope;
  }

  /** The parent of the last response that this lane made, unless a turn has failed since. */
  get continuedFrom(): string | undefined {
    return this.#standingOn?.parent?.id;
  }

  isRunning(responseId: string): boolean {
    return this.#work?.responseId === responseId && !this.#work.concluded;
  }

  /** Runs a client's turn, if one is given, and then whatever follows from it. */
  async run(request?: JsonObject, prepended?: Item[]): Promise<void> {
    if (request) {
      const options = this.#options(request, new TurnControl());
      const work = new ResponseWork(extend(options, { prepended }));
      await this.#follow(work, options, () => this.#session.pipeline.run(options.origin, work));
    }
    while (!this.#abandoned && ((await this.#runSuccessor()) || (await this.#runUnasked()))) {
      // Each may be followed by another.
    }
    await this.#steering?.conclude(false);
    this.#steering = undefined;
    this.#work = undefined;
    this.outlet.control = undefined;
  }

  steer(input: unknown): void {
    if (!this.#work) return;
    this.#steering ??= new Steering(this.#session, this.socket, this.#work);
    this.#steering.add(input);
  }

  /** Any other event of the client's. Throws if it has nowhere to go. */
  relay(event: ResponseEvent): void {
    const work = this.#work;
    if (event.type === "response.interrupt" && (!work?.call?.socket || work.runsTools)) {
      this.#interrupt(event.response_id);
      return;
    }
    if (event.type !== "response.interrupt" && (this.#assisted || work?.assistance)) {
      throw gatewayError(
        "permission_denied",
        "A lane with an assistant takes only create, steer and interrupt.",
      );
    }
    const injects = event.type === "response.inject";
    if (injects && work?.runsTools) {
      throw gatewayError(
        "invalid_event",
        "A response whose tools the gateway handles takes no inject. Steer it.",
      );
    }
    if (injects && this.#injects.length >= MAX_PENDING_INJECTS) {
      throw gatewayError("invalid_event", `At most ${MAX_PENDING_INJECTS} injects can await their replies.`);
    }
    if (work) this.socket.remember(work.responseId, work.call?.providerId);
    this.socket.relay(event);
    if (injects) this.#injects.push(asObjects(event.input));
    this.#interrupting ||= event.type === "response.interrupt" && event.response_id === work?.responseId;
  }

  /** The client has gone: the running turn is drained for its bill, and nothing else starts. */
  abandon(): void {
    this.#abandoned = true;
    this.outlet.control?.abandon();
  }

  /** Call once no turn runs. */
  close(): void {
    this.socket.close();
    this.standOn(undefined);
  }

  take(provider: Provider, clientHeaders: Headers): ProviderSocket {
    this.#drain();
    if (this.socket.hasBacklog) this.#billUnseen();
    return this.socket.take(provider, clientHeaders);
  }

  standOn(node: ChainNode | undefined): void {
    if (node) node.holders++;
    if (this.#standingOn)
      this.#session.history.memoryOf(this.#session.caller.owner).release(this.#standingOn);
    this.#standingOn = node;
  }

  evict(parent: ChainNode): void {
    if (parent.id !== this.#latestId) return;
    this.#session.history.memoryOf(this.#session.caller.owner).forget(parent.id);
    this.standOn(undefined);
  }

  sideEvent(event: ResponseEvent): void {
    const work = this.#work;
    if (event.type.startsWith("response.steer.")) {
      this.#steering?.answer(event);
      return;
    }
    if (event.type.startsWith("response.interrupt.")) {
      if (asObject(event.error)?.code === "steering_not_supported" && this.#takeOverInterrupt()) return;
      this.#interrupting = false;
    }
    const injected = event.type.startsWith("response.inject.") ? this.#injects.shift() : undefined;
    if (injected && event.type === "response.inject.created") work?.noteInjected(injected);
    if (work) work.tell(this.socket.withOwnIds(event));
    else this.outlet.event(this.socket.withOwnIds(event));
  }

  claimsError(error: ApiError): boolean {
    if (error.status !== 400 || !this.socket.relayed) return false;
    if (!this.#steering?.claimsError() && !this.#takeOverInterrupt()) this.outlet.finish(error);
    return true;
  }

  #options(request: JsonObject, control: TurnControl): ResponseOptions {
    const session = this.#session;
    const { caller, headers, history, toolbox, assistants } = session;
    const origin = { caller, headers, transport: "websocket" as const, control, session };
    return { history, toolbox, assistants, origin, request, outlet: this.outlet, lane: this };
  }

  async #follow(work: ResponseWork, { origin }: ResponseOptions, run: () => Promise<void>): Promise<void> {
    this.#work = work;
    this.#injects = [];
    this.#interrupting = false;
    this.socket.relayed = false;
    this.outlet.control = origin.control;
    if (this.#abandoned) origin.control.abandon();
    await run();
    const { served, demand, responseId, request } = work;
    this.#assisted ||= work.assistance !== undefined;
    if (this.#standingOn?.id === responseId) this.#latestId = responseId;
    if (served?.socket && served.target && demand) {
      this.socket.remember(responseId, served.report.providerResponseId);
      // What a provider starts by itself has passed no shield, so it is dropped with its socket.
      this.#served = work.assistance
        ? undefined
        : { model: demand.model, store: request.store, target: served.target };
    }
  }

  async #runSuccessor(): Promise<boolean> {
    this.#drain();
    const parentId = this.#work?.responseId;
    const sequel = await this.#steering?.conclude(true);
    this.#steering = undefined;
    if (sequel?.kind === "pending" && parentId) this.pending = { parentId, items: sequel.items };
    if (sequel?.kind !== "successor") return false;

    const { steer, request, startedOn } = sequel;
    const options = this.#options(request, steer.control);
    const work = new ResponseWork({ ...options, responseId: steer.successor.responseId, startedOn });
    await this.#follow(work, options, () => {
      steer.successor.start(work);
      return steer.turn;
    });
    if (startedOn && !work.call) this.socket.close();
    return true;
  }

  async #runUnasked(): Promise<boolean> {
    this.#drain();
    if (!this.socket.hasBacklog) return false;
    const startedOn = this.socket.current;
    if (this.#served) {
      const { model, store, target } = this.#served;
      const request = { model, store, previous_response_id: this.#standingOn?.id };
      const options = { ...this.#options(request, new TurnControl()), startedOn };
      const work = new UnaskedWork(options, target);
      await this.#follow(work, options, () => this.#session.pipeline.run(options.origin, work));
      if (work.call) return true;
    }
    // It was refused, and only dropping the socket stops it.
    this.socket.close();
    return true;
  }

  /** An unasked response that starts while the client's next turn is being admitted cannot be shown in order. */
  #billUnseen(): void {
    const startedOn = this.socket.current;
    if (!this.#served) return;
    this.socket.current = undefined;
    const { model, target } = this.#served;
    const options = this.#options({ model, store: false }, new TurnControl());
    const work = new UnaskedWork({ ...options, lane: undefined, outlet: NOWHERE, startedOn }, target);
    void this.#session.pipeline.run(options.origin, work).then(() => startedOn?.close());
  }

  #drain(): void {
    this.socket.drain((event) => {
      if (event.type !== "error") {
        if (isSideEvent(event.type) || (this.socket.relayed && !event.response)) this.sideEvent(event);
        return;
      }
      const error = providerError(event);
      const isOwnAffair = error.code === "websocket_connection_limit_reached";
      if (isOwnAffair || !this.claimsError(error)) this.socket.close();
    });
  }

  /** The provider has no interrupts. False if none was sent to it. */
  #takeOverInterrupt(): boolean {
    if (!this.#interrupting) return false;
    this.#interrupt(this.#work?.responseId);
    return true;
  }

  /** Where no provider can, the gateway stops the response itself. */
  #interrupt(responseId: unknown): void {
    const running = typeof responseId === "string" && this.isRunning(responseId);
    const reply = { type: `response.interrupt.${running ? "accepted" : "failed"}`, response_id: responseId };
    this.sideEvent(reply);
    if (running) this.outlet.control?.stop("interrupted");
  }
}
