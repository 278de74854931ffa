import type { Sink } from "../../../core/events/sink.ts";
import { type EventWriter, isOpening } from "../../../core/responses/emitter.ts";
import type { ResponseEvent } from "../../../formats/responses/types.ts";
import { asObject, parseObject } from "../../../support/json.ts";
import type { Offer } from "./offer.ts";
import type { LoopOutput } from "./output.ts";

/**
 * The events of one attempt at a round. Calls that the gateway answers are left out, and are shown only
 * once the round has ended: so nothing is announced, let alone run, for an attempt that is then retried.
 */
export class RoundStream implements EventWriter {
  readonly sink: Sink;
  readonly #output: LoopOutput;
  readonly #offer: Offer;
  /** The client's index for each of the provider's. Null for an item that is left out. */
  readonly #places = new Map<unknown, number | null>();
  #shown = 0;

  constructor(output: LoopOutput, offer: Offer) {
    this.sink = output.emitter.sink;
    this.#output = output;
    this.#offer = offer;
  }

  get reachedClient(): boolean {
    return this.#shown > 0 && this.sink.streams;
  }

  bytes(bytes: Buffer): boolean {
    if (!this.sink.streams) return true;
    const event = parseObject(bytes);
    if (event) this.event(event as ResponseEvent, bytes);
    return event !== undefined;
  }

  event(event: ResponseEvent, source?: Buffer): void {
    const { emitter } = this.#output;
    const index = event.output_index;
    const place = index === undefined || isOpening(event.type) ? index : this.#placeOf(event);
    if (place === index) emitter.event(event, source);
    else if (place !== null) emitter.event({ ...event, output_index: place });
  }

  #placeOf({ output_index: index, item }: ResponseEvent): number | null {
    let place = this.#places.get(index);
    if (place !== undefined) return place;
    if (this.#offer.intercepts(asObject(item) ?? {})) place = null;
    else {
      this.#output.begin();
      place = this.#output.items.length + this.#shown++;
    }
    this.#places.set(index, place);
    return place;
  }
}
