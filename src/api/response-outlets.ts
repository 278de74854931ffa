import type { Bill } from "../../protocol/bill.ts";
import { typeOfEvent } from "../formats/responses/peek.ts";
import type { ResponseEvent } from "../formats/responses/types.ts";
import { ApiError } from "../support/errors.ts";
import { asObject } from "../support/json.ts";
import { asEvent, type Outlet } from "../turn/responses/outlet.ts";
import type { EventStream } from "./event-stream.ts";
import { sendOutcome } from "./replies.ts";
import type { CallerExchange } from "./route.ts";

/** The Open Responses specification ends a stream with this. */
export const DONE = "[DONE]";

export class SseOutlet implements Outlet {
  readonly streams = true;
  readonly #exchange: CallerExchange;
  readonly #stream: EventStream;

  constructor(exchange: CallerExchange, stream: EventStream) {
    this.#exchange = exchange;
    this.#stream = stream;
  }

  cork(writes: () => void): void {
    this.#stream.cork(writes);
  }

  bytes(event: Buffer, type = typeOfEvent(event)): void {
    this.#stream.send(event, type);
  }

  event(event: ResponseEvent): void {
    this.#stream.send(JSON.stringify(event), event.type);
  }

  finish(last: ResponseEvent | ApiError, bill: Bill | undefined): void {
    if (last instanceof ApiError && !this.#stream.started) {
      this.#stream.release();
      sendOutcome(this.#exchange, last, bill);
      return;
    }
    this.cork(() => {
      this.event(asEvent(last));
      this.#stream.send(DONE);
      this.#stream.end();
    });
  }
}

/** Sends only the finished response. */
export function jsonOutlet(exchange: CallerExchange): Outlet {
  return {
    streams: false,
    cork: (writes) => writes(),
    bytes() {},
    event() {},
    finish: (last, bill) =>
      sendOutcome(exchange, last instanceof ApiError ? last : (asObject(last.response) ?? {}), bill),
  };
}
