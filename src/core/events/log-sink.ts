import type { ResponseEvent } from "../../formats/responses/types.ts";
import { deferred } from "../../support/deferred.ts";
import { ApiError, gatewayError } from "../../support/errors.ts";
import { asCount, asObject, type JsonObject, parseObject } from "../../support/json.ts";
import { TurnControl } from "../turn/control.ts";
import { type ReplayBudget, ReplayBuffer } from "./event-log.ts";
import { asEvent, type Sink } from "./sink.ts";

/** A detached turn: its events are kept for whoever asks, and no reader can hold it up. */
export class BackgroundTurn implements Sink {
  readonly streams = true;
  readonly keepsPartialText = true;
  readonly control = new TurnControl();
  readonly owner: string;
  readonly events: ReplayBuffer;
  /** Called when there are new events. */
  readonly followers = new Set<() => void>();
  readonly ending = deferred<ApiError | undefined>();
  /** The response as it stands. */
  response: JsonObject | undefined;
  ended = false;

  constructor(owner: string, budget: ReplayBudget) {
    this.owner = owner;
    this.events = new ReplayBuffer(budget);
  }

  cork(writes: () => void): void {
    writes();
    for (const follower of this.followers) follower();
    while (this.events.full && this.events.dropped < this.events.added - 1) {
      this.events.drop(this.events.dropped + 1);
    }
  }

  bytes(event: Buffer): void {
    this.events.add(Buffer.from(event));
  }

  event(event: ResponseEvent): void {
    this.response = asObject(event.response) ?? this.response;
    this.events.add(Buffer.from(JSON.stringify(event)));
  }

  finish(last: ResponseEvent | ApiError): void {
    this.ended = true;
    this.cork(() => this.event(asEvent(last)));
    this.ending.resolve(last instanceof ApiError ? last : undefined);
  }

  /** Whether the event at `index` has a number, and one that is not above `sequence`. */
  isAtMost(index: number, sequence: number): boolean {
    const numbered = asCount(parseObject(this.events.at(index) ?? "")?.sequence_number);
    return numbered !== undefined && numbered <= sequence;
  }

  /** The index of the first event numbered above `sequence`. Throws if that event is no longer kept. */
  indexAfter(sequence: number): number {
    const { events } = this;
    let [low, high] = [events.dropped, events.added];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.isAtMost(middle, sequence)) low = middle + 1;
      else high = middle;
    }
    if (low > events.dropped || events.dropped === 0) return low;
    throw gatewayError("invalid_request", "Those events are no longer kept. Poll the response instead.", {
      param: "starting_after",
    });
  }
}
