import { NULL_SINK, type Sink } from "../../../core/events/sink.ts";
import type { ChainNode, Scope } from "../../../core/history/node.ts";
import { ResponsesOperation } from "../../../core/responses/operation.ts";
import type { LaneLink, ResponseOptions } from "../../../core/responses/options.ts";
import { UnaskedWork } from "../../../core/responses/unasked.ts";
import { TurnControl } from "../../../core/turn/control.ts";
import type { Item } from "../../../formats/responses/types.ts";
import type { Provider, Target } from "../../../providers/provider.ts";
import type { ProviderSocket } from "../../../providers/socket.ts";
import type { Headers } from "../../../server/types.ts";
import { extend } from "../../../support/extend.ts";
import type { JsonObject } from "../../../support/json.ts";
import type { SessionContext } from "./context.ts";
import { LaneSink } from "./lane-sink.ts";
import { LaneSocket } from "./lane-socket.ts";
import { SideEvents } from "./side-events.ts";
import { Steering } from "./steering.ts";

const NOWHERE: Sink = { ...NULL_SINK, streams: true };

/** One `stream_id` of a session: its turns, one at a time, on its own upstream socket. */
export class Lane implements LaneLink {
  readonly sink: LaneSink;
  readonly socket: LaneSocket;
  readonly side: SideEvents;
  /** Steered input that waits for the client's next turn on its parent. */
  pending: { parentId: string; items: Item[] } | undefined;
  readonly #session: SessionContext;
  #work: ResponsesOperation | undefined;
  #steering: Steering | undefined;
  #pinned: ChainNode | undefined;
  #latestId: string | undefined;
  /** What a response that the provider starts unasked is billed as. */
  #served: { model: string; store: unknown; target: Target } | undefined;
  #abandoned = false;

  constructor(session: SessionContext, streamId: string | undefined, onBacklog: () => void) {
    this.#session = session;
    this.sink = new LaneSink(session, streamId);
    this.socket = new LaneSocket(onBacklog);
    this.side = new SideEvents(this);
  }

  get scope(): Scope {
    return this.#session.scope;
  }

  /** The parent of the last response that this lane made, unless a turn has failed since. */
  get continuedFrom(): string | undefined {
    return this.#pinned?.parent?.id;
  }

  get work(): ResponsesOperation | undefined {
    return this.#work;
  }

  get steering(): Steering | undefined {
    return this.#steering;
  }

  isRunning(responseId: string): boolean {
    return this.#work?.responseId === responseId && !this.#work.concluded;
  }

  /** Runs a client's turn, if one is given, and then whatever follows from it. */
  async run(request?: JsonObject, prepended?: Item[]): Promise<void> {
    if (request) {
      const options = this.#options(request, new TurnControl());
      const work = new ResponsesOperation(extend(options, { prepended }));
      await this.#follow(work, options, () => this.#session.pipeline.run(options.origin, work));
    }
    while ((await this.#runSuccessor()) || (await this.#runUnasked())) {
      // Each may be followed by another.
    }
    this.#work = undefined;
    this.sink.control = undefined;
  }

  steer(input: unknown): void {
    if (!this.#work) return;
    this.#steering ??= new Steering(this.#session, this.socket, this.#work);
    this.#steering.add(input);
  }

  /** The client has gone: what the provider has started is billed, and nothing else starts. */
  abandon(): void {
    this.#abandoned = true;
    this.sink.control?.abandon();
  }

  /** Call once no turn runs. */
  close(): void {
    this.socket.close();
    this.pinNode(undefined);
  }

  take(provider: Provider, clientHeaders: Headers): ProviderSocket {
    this.side.drain();
    if (this.socket.hasBacklog) this.#billUnseen();
    return this.socket.take(provider, clientHeaders);
  }

  pinNode(node: ChainNode | undefined): void {
    if (node) node.holders++;
    if (this.#pinned) this.#session.history.memoryOf(this.#session.caller.owner).release(this.#pinned);
    this.#pinned = node;
  }

  evict(parent: ChainNode): void {
    if (parent.id !== this.#latestId) return;
    this.#session.history.memoryOf(this.#session.caller.owner).forget(parent.id);
    this.pinNode(undefined);
  }

  #options(request: JsonObject, control: TurnControl): ResponseOptions {
    const session = this.#session;
    const { caller, headers, history, toolbox, assistants } = session;
    const origin = { caller, headers, transport: "websocket" as const, control, session };
    return { history, toolbox, assistants, origin, request, sink: this.sink, lane: this };
  }

  async #follow(
    work: ResponsesOperation,
    { origin, startedOn }: ResponseOptions,
    run: () => Promise<void>,
  ): Promise<void> {
    this.#work = work;
    this.side.reset();
    this.sink.control = origin.control;
    if (startedOn) origin.control.adoptNextCall();
    if (this.#abandoned) origin.control.abandon();
    await run();
    const { served, requirements, responseId, request } = work;
    this.side.assisted ||= work.assistance !== undefined;
    if (this.#pinned?.id === responseId) this.#latestId = responseId;
    if (served?.socket && served.target && requirements) {
      this.socket.remember(responseId, served.report.providerResponseId);
      // What a provider starts by itself has passed no shield, so it is dropped with its socket.
      this.#served = work.assistance
        ? undefined
        : { model: requirements.model, store: request.store, target: served.target };
    }
  }

  async #runSuccessor(): Promise<boolean> {
    this.side.drain();
    const parentId = this.#work?.responseId;
    const outcome = await this.#steering?.conclude(!this.#abandoned);
    this.#steering = undefined;
    if (outcome?.kind === "pending" && parentId) this.pending = { parentId, items: outcome.items };
    if (outcome?.kind !== "successor") return false;

    const { steer, request, startedOn } = outcome;
    const options = { ...this.#options(request, steer.control), startedOn };
    const work = new ResponsesOperation({ ...options, responseId: steer.successor.responseId });
    await this.#follow(work, options, () => {
      steer.successor.start(work);
      return steer.turn;
    });
    if (startedOn && !work.call) this.socket.close();
    return true;
  }

  async #runUnasked(): Promise<boolean> {
    this.side.drain();
    if (!this.socket.hasBacklog) return false;
    const startedOn = this.socket.current;
    if (this.#served) {
      const { model, store, target } = this.#served;
      const request = { model, store, previous_response_id: this.#pinned?.id };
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
    const work = new UnaskedWork({ ...options, lane: undefined, sink: NOWHERE, startedOn }, target);
    void this.#session.pipeline.run(options.origin, work).then(() => startedOn?.close());
  }
}
