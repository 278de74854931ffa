import type { Caller } from "../../../core/auth/caller.ts";
import type { QueueLimits } from "../../../core/turn/queue-limits.ts";
import type { ProviderIds } from "../../../features/files/provider-ids.ts";
import type { ResponseEvent } from "../../../formats/responses/types.ts";
import { footprint } from "../../../support/json-bounds.ts";

export interface EventCheckParts {
  providerIds: ProviderIds;
  queueLimits: QueueLimits;
}

/** Checks the provider's ids in the events that a session relays, such as injects, and keeps their order. */
export class EventChecks {
  readonly #parts: EventCheckParts;
  #waiting = 0;
  #last: Promise<unknown> = Promise.resolve();

  constructor(parts: EventCheckParts) {
    this.#parts = parts;
  }

  /** Calls `send`, at once if the event names nothing and none waits before it, or else `refuse`. */
  pass(caller: Caller, event: ResponseEvent, send: () => void, refuse: (thrown: unknown) => void): void {
    const { providerIds, queueLimits } = this.#parts;
    // The lane maps this id itself, and takes only those of its own responses.
    const named = providerIds.namedIn(caller, { ...event, previous_response_id: undefined }, false);
    if (named.length === 0 && this.#waiting === 0) {
      send();
      return;
    }
    const size = footprint(event);
    queueLimits.enter(caller.principal, size);
    this.#waiting++;
    this.#last = this.#last
      .then(() => providerIds.require(caller, named))
      .then(send)
      .catch(refuse)
      .finally(() => {
        this.#waiting--;
        queueLimits.leave(caller.principal, size);
      });
  }
}
