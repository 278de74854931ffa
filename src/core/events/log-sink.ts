import type { ResponseEvent } from "../../formats/responses/types.ts";
import { deferred } from "../../support/deferred.ts";
import { ApiError } from "../../support/errors.ts";
import type { JsonObject } from "../../support/json.ts";
import { asObject } from "../../support/json.ts";
import type { ReplayBudget } from "./event-log.ts";
import { EventLog } from "./event-log.ts";
import type { Sink } from "./sink.ts";
import { asEvent } from "./sink.ts";

/** The sink of a turn that belongs to no connection. Its events go to a log, for any number of readers, or none. */
export class LogSink implements Sink {
  readonly streams = true;
  readonly keepsPartialText = true;
  readonly log: EventLog;
  /** The first response object, or the refusal that came in its place. */
  readonly opened = deferred<JsonObject | ApiError>();
  /** The response as it stands. */
  response: JsonObject | undefined;

  constructor(budget: ReplayBudget) {
    this.log = new EventLog(budget);
  }

  cork(writes: () => void): void {
    this.log.batch(writes);
  }

  bytes(event: Buffer): void {
    this.log.append(Buffer.from(event));
  }

  event(event: ResponseEvent): void {
    this.response = asObject(event.response) ?? this.response;
    if (this.response) this.opened.resolve(this.response);
    this.log.append(Buffer.from(JSON.stringify(event)));
  }

  finish(last: ResponseEvent | ApiError): void {
    if (last instanceof ApiError) this.opened.resolve(last);
    this.event(asEvent(last));
    this.log.end();
  }
}
