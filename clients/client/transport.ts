import { MAX_RUNNING_TURNS } from "../../protocol/constants.ts";
import { sendable } from "./bounds.ts";
import type { Dial } from "./connection.ts";
import { Endpoint } from "./endpoint.ts";
import { clientClosed, TurnwireError, tooLarge } from "./error.ts";
import { Feed, Notice } from "./feed.ts";
import { Link } from "./link.ts";
import { streamOverHttp } from "./sse.ts";
import type { ClientOptions, Frame, Item } from "./types.ts";

/** One request on its way, over either transport. */
export interface Exchange {
  /** Ends by itself over HTTP. On a socket, the reader knows when it has had everything. */
  frames: Feed<Frame>;
  /** Absent over HTTP, which carries nothing upstream after the request. Tells whether it was sent. */
  steer?(parent: string, input: Item[]): boolean;
  cancel(): void;
  /** Replaces a key that was refused on the socket. Tells whether the request is worth sending again. */
  renewKey?(): boolean;
  release(): void;
}

/** Gives each request a lane of the socket, or an HTTP stream where there is no socket. */
export class Transport {
  readonly link: Link;
  readonly #endpoint: Endpoint;
  readonly #options: ClientOptions;
  readonly #lanes = new Map<string, Exchange>();
  readonly #streams = new Set<Exchange>();
  readonly #changed = new Notice();

  constructor(options: ClientOptions, dial: Dial) {
    this.#options = options;
    this.#endpoint = new Endpoint(options);
    this.link = new Link(this.#endpoint, options, dial, {
      frame: (frame) => this.#route(frame),
      lost: (error) => {
        for (const { frames } of this.#lanes.values()) frames.end(error);
        this.#lanes.clear();
      },
      tooLarge: ({ type, stream_id = "", previous_response_id }) => {
        // A failed steer's input goes in the next request, which is then refused in its turn.
        if (type === "response.steer")
          this.#route({ type: `${type}.failed`, steer: { previous_response_id } });
        else this.#lanes.get(stream_id)?.frames.end(tooLarge("what a proxy on the way lets through"));
      },
      changed: () => this.#changed.notify(),
    });
  }

  /** Sends a request as soon as it can go, unless `stop` comes first. `lane` is taken if it is free. */
  async open(
    lane: number,
    stop: AbortSignal,
    request: (onSocket: boolean) => object,
  ): Promise<Exchange | undefined> {
    const { link } = this;
    if (link.state === "offline") link.reconnect();
    stop.onabort = () => this.#changed.notify();
    while (!stop.aborted) {
      if (link.state === "closed" || link.state === "offline") throw link.error;
      if (link.state === "sse") return this.#overHttp(request(false));
      // Turns past what the gateway runs at once wait here, where cancelling them is free.
      if (link.state === "open" && this.#lanes.size < MAX_RUNNING_TURNS)
        return this.#onLane(lane, request(true));
      await this.#changed.wait();
    }
    return undefined;
  }

  close(): void {
    // To the gateway a close looks like a cut, and it would keep the turns running for the client's return.
    for (const exchange of [...this.#lanes.values(), ...this.#streams]) {
      exchange.frames.end(clientClosed());
      exchange.cancel();
    }
    this.link.close();
  }

  #onLane(preferred: number, request: object): Exchange {
    const { link } = this;
    const { session } = link;
    let lane = preferred;
    while (this.#lanes.has(`${lane}`)) lane = (lane + 1) % MAX_RUNNING_TURNS;
    const stream_id = `${lane}`;
    /** Gives the reason if the frame is not sent. */
    const send = (frame: Frame): TurnwireError | undefined => {
      const copy = sendable(frame, link.maxMessageSize);
      if (copy instanceof TurnwireError) return copy;
      session?.send(copy);
      return undefined;
    };
    const refusal = send({ ...request, type: "response.create", stream_id });
    if (refusal) throw refusal;
    const key = this.#endpoint.key();
    const exchange: Exchange = {
      frames: new Feed(),
      steer: (parent, input) => !send({ type: "response.steer", previous_response_id: parent, input }),
      cancel: () => session?.send({ type: "turnwire:cancel", stream_id }),
      renewKey: () => {
        if (!this.#endpoint.renew(key)) return false;
        link.reconnect();
        return true;
      },
      release: () => {
        if (this.#lanes.get(stream_id) === exchange) this.#lanes.delete(stream_id);
        this.#changed.notify();
      },
    };
    this.#lanes.set(stream_id, exchange);
    return exchange;
  }

  #overHttp(request: object): Exchange {
    const abort = new AbortController();
    const frames = new Feed<Frame>();
    const exchange: Exchange = {
      frames,
      cancel: () => {
        frames.end();
        abort.abort();
      },
      release: () => this.#streams.delete(exchange),
    };
    this.#streams.add(exchange);
    this.#options.onFrame?.({ ...request, type: "response.create" }, "sent");
    streamOverHttp(this.#endpoint, request, abort.signal, (frame) => {
      frames.push(frame);
      if (frame.bill) this.#options.onBill?.(frame.bill);
      this.#options.onFrame?.(frame, "received");
    }).then(
      () => frames.end(),
      (error) => frames.end(error),
    );
    return exchange;
  }

  #route(frame: Frame): void {
    // The answer to a steer may name no lane. Each exchange knows its own by the response's id.
    if (frame.stream_id) this.#lanes.get(frame.stream_id)?.frames.push(frame);
    else if (frame.steer) for (const { frames } of this.#lanes.values()) frames.push(frame);
    if (frame.bill) this.#options.onBill?.(frame.bill);
  }
}
