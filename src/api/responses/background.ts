import type { Caller } from "../../core/auth/caller.ts";
import { type EventLog, LogSink, type ReplayBudget } from "../../core/events/event-log.ts";
import { ResponsesOperation } from "../../core/responses/operation.ts";
import type { TurnServices } from "../../core/responses/prepare.ts";
import { TurnControl } from "../../core/turn/control.ts";
import type { TurnOrigin } from "../../core/turn/operation.ts";
import type { QueueLimits } from "../../core/turn/queue-limits.ts";
import type { Headers } from "../../server/types.ts";
import { ApiError, gatewayError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";
import { footprint } from "../../support/json-bounds.ts";

/** How long an ended turn's events can still be streamed again. */
const KEEP_EVENTS_MS = 10 * 60_000;

export interface BackgroundParts extends TurnServices {
  node: string;
  queueLimits: QueueLimits;
  replayBudget: ReplayBudget;
}

/** Starts `background: true` turns, and keeps their events for a while after they end. */
export class BackgroundTurns {
  readonly #parts: BackgroundParts;
  /** Oldest first. */
  readonly #ended = new Map<string, { caller: Caller; sink: LogSink; expiry: NodeJS.Timeout }>();

  constructor(parts: BackgroundParts) {
    this.#parts = parts;
  }

  /** Resolves once the turn is admitted and stored as queued, or throws its refusal. */
  async start(
    caller: Caller,
    headers: Headers,
    request: JsonObject,
  ): Promise<{ log: EventLog; queued: JsonObject }> {
    const { node, pipeline, queueLimits, replayBudget } = this.#parts;
    if (request.store === false) {
      throw gatewayError("invalid_request", "A background response must be stored.", { param: "store" });
    }
    const size = footprint(request);
    queueLimits.enter(caller.principal, size);
    const sink = new LogSink(replayBudget);
    const origin: TurnOrigin = { caller, headers, transport: "http", control: new TurnControl() };
    const operation = new ResponsesOperation(this.#parts, { origin, request, sink, backgroundNode: node });
    const id = operation.responseId;
    const run = async (): Promise<void> => {
      await operation.start();
      queueLimits.leave(caller.principal, size);
      this.#keep(id, caller, sink);
    };
    void pipeline.turns.track(origin, run, { id, view: sink });
    const queued = await sink.opened.promise;
    if (queued instanceof ApiError) throw queued;
    return { log: sink.log, queued };
  }

  /** The events of one of the owner's background turns that runs, or has lately run, on this node. */
  find(owner: string, id: string): LogSink | undefined {
    const view = this.#parts.pipeline.turns.find(owner, id)?.view;
    if (view instanceof LogSink) return view;
    const ended = this.#ended.get(id);
    return ended?.caller.owner === owner ? ended.sink : undefined;
  }

  forget(id: string): void {
    const ended = this.#ended.get(id);
    ended?.sink.log.discard();
    clearTimeout(ended?.expiry);
    this.#ended.delete(id);
  }

  forgetAllOf(principal: string): void {
    for (const [id, { caller }] of this.#ended) if (caller.principal === principal) this.forget(id);
  }

  #keep(id: string, caller: Caller, sink: LogSink): void {
    this.#ended.set(id, { caller, sink, expiry: setTimeout(() => this.forget(id), KEEP_EVENTS_MS).unref() });
    if (!sink.response) this.forget(id);
    for (const oldest of this.#ended.keys()) {
      if (!this.#parts.replayBudget.spent) return;
      this.forget(oldest);
    }
  }
}
