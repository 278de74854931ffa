import { asObject, asObjects, asString, type JsonObject } from "../../support/json.ts";
import type { Item, ResponseEvent } from "../responses/types.ts";
import { textsOf } from "./output.ts";

const HIGH_SURROGATE = /[\uD800-\uDBFF]/;

/** Ends an answer at the first stop sequence, for a provider that has no such setting and so writes on. */
export class StopSequences {
  readonly #stops: readonly string[];
  /** How much text could still turn out to be the start of a sequence. */
  readonly #doubt: number;
  /** What is left of it when an item ends is sent from the finished item. */
  #held = "";
  #stopped = false;

  constructor(stops: readonly string[]) {
    this.#stops = stops;
    this.#doubt = Math.max(...stops.map((stop) => stop.length)) - 1;
  }

  /** The event as far as it comes before the first sequence. */
  push(event: ResponseEvent): ResponseEvent | undefined {
    const response = asObject(event.response);
    if (response) return { ...event, response: this.cut(response) };
    if (this.#stopped) return undefined;
    if (event.type === "response.output_text.delta") return this.#delta(event);
    const item = event.type === "response.output_item.done" ? asObject(event.item) : undefined;
    if (item?.type !== "message") return event;
    const stop = this.#find(textsOf(item).text);
    this.#held = "";
    this.#stopped = stop !== undefined;
    return stop ? { ...event, item: shortened(item, stop.at) } : event;
  }

  /** The finished response up to the first sequence, which it names as `stop_sequence`. */
  cut(response: JsonObject): JsonObject {
    const output = asObjects(response.output);
    for (const [index, item] of output.entries()) {
      const stop = this.#find(textsOf(item).text);
      if (!stop) continue;
      const kept = [...output.slice(0, index), shortened(item, stop.at)];
      return { ...response, status: "completed", output: kept, stop_sequence: stop.sequence };
    }
    return response;
  }

  #delta(event: ResponseEvent): ResponseEvent {
    const text = this.#held + (asString(event.delta) ?? "");
    let sure = Math.max(0, text.length - this.#doubt);
    if (HIGH_SURROGATE.test(text.charAt(sure - 1))) sure--;
    // A sequence that starts in the doubtful part may yet be overtaken by a longer one that starts earlier.
    const at = this.#find(text)?.at ?? sure;
    this.#stopped = at < sure;
    const end = Math.min(at, sure);
    this.#held = text.slice(end);
    return { ...event, delta: text.slice(0, end) };
  }

  #find(text = ""): { at: number; sequence: string } | undefined {
    return this.#stops
      .map((sequence) => ({ at: text.indexOf(sequence), sequence }))
      .filter(({ at }) => at >= 0)
      .sort((one, other) => one.at - other.at)[0];
  }
}

function shortened(message: Item, length: number): Item {
  const text = textsOf(message).text?.slice(0, length);
  return { ...message, content: [{ type: "output_text", text, annotations: [] }] };
}
