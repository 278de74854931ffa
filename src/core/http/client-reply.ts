import type { Bill } from "../../../protocol/bill.ts";
import type { ClientFormat, OwnError, WireEvent } from "../../formats/client/types.ts";
import type { ApiError } from "../../support/errors.ts";
import type { EventStream } from "./event-stream.ts";
import { billHeaders } from "./replies.ts";
import type { CallerExchange } from "./route.ts";

type ErrorFormat = Pick<ClientFormat, "errorBody" | "errorEvent">;

/** The HTTP reply to a Chat, Completions or Messages client. One of the last three methods ends it. */
export class ClientReply {
  readonly streams: boolean;
  /** Sent when the reply starts. */
  readonly headers: Record<string, string>;
  readonly #exchange: CallerExchange;
  readonly #format: ErrorFormat;
  readonly #stream: EventStream | undefined;

  constructor(exchange: CallerExchange, format: ErrorFormat, stream: EventStream | undefined) {
    this.streams = stream !== undefined;
    this.headers = stream?.headers ?? {};
    this.#exchange = exchange;
    this.#format = format;
    this.#stream = stream;
  }

  /** All that `writes` sends leaves in one write. */
  cork(writes: () => void): void {
    if (this.#stream) this.#stream.cork(writes);
    else writes();
  }

  event({ data, name }: WireEvent): void {
    this.#stream?.send(data, name);
  }

  /** Events that are framed already. */
  frames(frames: string): void {
    if (frames) this.#stream?.sendFrames(frames);
  }

  endStream(): void {
    this.#stream?.end();
  }

  whole(json: Buffer | string, bill: Bill | undefined): void {
    this.#send(200, json, bill);
  }

  /** A stream that fails gets no last event, so that no client can take it for a whole one. */
  fail(error: ApiError, bill: Bill | undefined, own?: OwnError): void {
    const json = own?.json ?? JSON.stringify(this.#format.errorBody(error));
    if (!this.#stream?.started) {
      this.#send(own?.status ?? error.status, json, bill, error.headers);
      return;
    }
    this.#stream.send(json, this.#format.errorEvent);
    this.#stream.end();
  }

  #send(status: number, json: Buffer | string, bill: Bill | undefined, more?: Record<string, string>): void {
    const { caller, reply } = this.#exchange;
    this.#stream?.release();
    const headers = {
      "content-type": "application/json",
      ...this.headers,
      ...more,
      ...billHeaders(caller, bill),
    };
    reply.send(status, headers, json);
  }
}
