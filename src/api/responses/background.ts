import type { Caller } from "../../core/auth/caller.ts";
import { splitOwner } from "../../core/auth/identity.ts";
import type { ReplayBudget } from "../../core/events/event-log.ts";
import { BackgroundTurn } from "../../core/events/log-sink.ts";
import type { History } from "../../core/history/history.ts";
import { NO_OUTCOME } from "../../core/responses/call.ts";
import { ResponsesOperation } from "../../core/responses/operation.ts";
import type { ResponseOptions } from "../../core/responses/options.ts";
import type { Ending, Turn } from "../../core/turn/operation.ts";
import type { Pipeline } from "../../core/turn/pipeline.ts";
import type { QueueLimits } from "../../core/turn/queue-limits.ts";
import type { Assistants } from "../../features/assistants/assistance.ts";
import type { Toolbox } from "../../features/tools/toolbox.ts";
import type { Headers } from "../../server/types.ts";
import { deferred } from "../../support/deferred.ts";
import { ApiError, gatewayError, toApiError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";
import { footprint } from "../../support/json-bounds.ts";

/** How long a finished turn's events can still be streamed again. */
const KEEP_EVENTS_MS = 10 * 60_000;

export interface BackgroundParts {
  node: string;
  pipeline: Pipeline;
  history: History;
  toolbox: Toolbox;
  assistants: Assistants | undefined;
  queueLimits: QueueLimits;
  replayBudget: ReplayBudget;
}

/** The `background:true` turns that run, or have just run, on this gateway. */
export class BackgroundTurns {
  readonly #parts: BackgroundParts;
  readonly #turns = new Map<string, BackgroundTurn>();
  /** Finished turns, oldest first, with the timer that forgets each. */
  readonly #finished = new Map<string, NodeJS.Timeout>();

  constructor(parts: BackgroundParts) {
    this.#parts = parts;
  }

  /** Resolves once the turn is admitted and stored as queued, or throws its refusal. */
  async start(
    caller: Caller,
    headers: Headers,
    request: JsonObject,
  ): Promise<{ turn: BackgroundTurn; queued: JsonObject }> {
    const { node, pipeline, history, toolbox, assistants, queueLimits, replayBudget } = this.#parts;
    if (request.store === false) {
      throw gatewayError("invalid_request", "A background response must be stored.", { param: "store" });
    }
    const size = footprint(request);
    queueLimits.enter(caller.principal, size);
    const turn = new BackgroundTurn(caller.owner, replayBudget);
    const origin = { caller, headers, transport: "http" as const, control: turn.control };
    const work = new DetachedWork(
      { history, toolbox, assistants, origin, request, sink: turn, detached: true },
      node,
    );
    this.#turns.set(work.responseId, turn);
    void pipeline.run(origin, work).then(() => {
      queueLimits.leave(caller.principal, size);
      this.#retire(work.responseId, turn);
    });
    const answer = await Promise.race([work.queued.promise, turn.ending.promise]);
    if (answer instanceof ApiError) throw answer;
    return { turn, queued: answer ?? {} };
  }

  find(owner: string, id: string): BackgroundTurn | undefined {
    const turn = this.#turns.get(id);
    return turn?.owner === owner ? turn : undefined;
  }

  forget(id: string): void {
    const events = this.#turns.get(id)?.events;
    events?.drop(events.added);
    clearTimeout(this.#finished.get(id));
    this.#finished.delete(id);
    this.#turns.delete(id);
  }

  forgetAllOf(principal: string): void {
    for (const [id, { owner, ended }] of this.#turns) {
      if (ended && splitOwner(owner).principal === principal) this.forget(id);
    }
  }

  #retire(id: string, turn: BackgroundTurn): void {
    if (!turn.response || !this.#turns.has(id)) this.forget(id);
    else this.#finished.set(id, setTimeout(() => this.forget(id), KEEP_EVENTS_MS).unref());
    for (const oldest of this.#finished.keys()) {
      if (!this.#parts.replayBudget.spent) return;
      this.forget(oldest);
    }
  }
}

class DetachedWork extends ResponsesOperation {
  readonly queued = deferred<JsonObject>();
  readonly #node: string;

  constructor(options: ResponseOptions, node: string) {
    super(options);
    this.#node = node;
  }

  override async run(turn: Turn): Promise<Ending> {
    this.queued.resolve(await this.queue(this.#node));
    // A bare error would leave the response stored as queued, and whoever polls it would never learn the cause.
    return super
      .run(turn)
      .catch((thrown: unknown) =>
        this.conclude({ ...NO_OUTCOME, status: "failed", error: toApiError(thrown) }),
      );
  }
}
