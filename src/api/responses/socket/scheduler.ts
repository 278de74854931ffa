import { MAX_RUNNING_TURNS } from "../../../../protocol/constants.ts";
import type { QueueLimits } from "../../../core/turn/queue-limits.ts";
import type { JsonObject } from "../../../support/json.ts";
import { footprint } from "../../../support/json-bounds.ts";
import type { SessionContext } from "./context.ts";
import type { Lane } from "./lane.ts";

export interface SchedulerListener {
  run(lane: Lane, request: JsonObject | undefined): Promise<void>;
  /** No turn runs or waits. */
  idle(): void;
  /** After `stop`, once the last running turn is over. */
  stopped(): void;
}

/** Runs a session's turns: first in, first out on each lane, and a bounded number of lanes at once. */
export class Scheduler {
  readonly #session: SessionContext & SchedulerListener;
  readonly #limits: QueueLimits;
  readonly #running = new Set<Lane>();
  /** Lanes with something to do, the one that has waited longest first. */
  readonly #waiting = new Map<Lane, { request: JsonObject; size: number }[]>();
  #stopping = false;

  constructor(session: SessionContext & SchedulerListener, limits: QueueLimits) {
    this.#session = session;
    this.#limits = limits;
  }

  /** Throws if the turn would have to wait and there is no room for it. */
  add(lane: Lane, request: JsonObject): void {
    const queue = this.#waiting.get(lane);
    if (!queue && this.#hasRoom && !this.#running.has(lane)) {
      this.#start(lane, request);
      return;
    }
    const size = footprint(request);
    this.#limits.enter(this.#session.caller.principal, size);
    if (queue) queue.push({ request, size });
    else this.#waiting.set(lane, [{ request, size }]);
  }

  /** Schedules a lane whose provider has sent an event between turns. */
  wake(lane: Lane): void {
    if (this.#stopping) return;
    if (!this.#waiting.has(lane)) this.#waiting.set(lane, []);
    this.advance();
  }

  advance(): void {
    for (const [lane, queue] of [...this.#waiting]) {
      if (!this.#hasRoom) return;
      if (this.#running.has(lane)) continue;
      const next = lane.socket.hasBacklog ? undefined : queue.shift();
      this.#waiting.delete(lane);
      if (queue.length > 0) this.#waiting.set(lane, queue);
      if (next) this.#limits.leave(this.#session.caller.principal, next.size);
      this.#start(lane, next?.request);
    }
    if (this.#running.size === 0 && !this.#stopping) this.#session.idle();
  }

  /** Drops the turns that have not started: they were never admitted, so they have no bill. */
  stop(): void {
    this.#stopping = true;
    for (const queue of this.#waiting.values()) {
      for (const { size } of queue) this.#limits.leave(this.#session.caller.principal, size);
    }
    this.#waiting.clear();
    if (this.#running.size === 0) this.#session.stopped();
  }

  get #hasRoom(): boolean {
    return this.#running.size < MAX_RUNNING_TURNS && !this.#session.channel.congested;
  }

  #start(lane: Lane, request: JsonObject | undefined): void {
    this.#running.add(lane);
    // Refused turns do no I/O, so without yielding here a long queue of them would block other clients.
    void this.#session.run(lane, request).then(() => setImmediate(() => this.#free(lane)));
  }

  #free(lane: Lane): void {
    this.#running.delete(lane);
    if (!this.#stopping) this.advance();
    else if (this.#running.size === 0) this.#session.stopped();
  }
}
