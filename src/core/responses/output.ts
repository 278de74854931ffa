import { estimateOutput, tokensInBytes } from "../../formats/estimate.ts";
import type { KeptEvents } from "../../formats/output-text.ts";
import type { Item } from "../../formats/responses/types.ts";
import { asString, parseObject } from "../../support/json.ts";

/** What a call has produced so far, for when its last event never comes or does not say. */
export class OutputTally {
  readonly done: Item[] = [];
  firstAt: number | undefined;
  #deltas = 0;
  #deltaBytes = 0;
  #lastDelta: Buffer | undefined;
  /** The deltas of the item that is still open, if they are to be kept. */
  readonly #openDeltas: Buffer[] | undefined;

  /** The same, for a tokenizer. */
  readonly #kept: KeptEvents | undefined;

  constructor(keepsPartialText: boolean, kept: KeptEvents | undefined) {
    this.#kept = kept;
    this.#openDeltas = keepsPartialText ? [] : undefined;
  }

  began(): void {
    this.firstAt ??= performance.now();
  }

  delta(event: Buffer): void {
    this.began();
    this.#deltas++;
    this.#deltaBytes += event.length;
    this.#lastDelta = event;
    this.#openDeltas?.push(event);
    this.#kept?.add(event);
  }

  itemDone(item: Item): void {
    this.done.push(item);
    this.#deltas = 0;
    this.#deltaBytes = 0;
    this.#lastDelta = undefined;
    this.#openDeltas?.splice(0);
    this.#kept?.clear();
  }

  /** The finished items, and the message that was cut if its text was kept. */
  partial(): Item[] {
    const deltas = (this.#openDeltas ?? [])
      .map((event) => parseObject(event))
      .filter((event) => event?.type === "response.output_text.delta");
    if (deltas.length === 0) return this.done;
    const text = deltas.map((event) => asString(event?.delta) ?? "").join("");
    const content = [{ type: "output_text", text, annotations: [], logprobs: [] }];
    const id = deltas[0]?.item_id;
    return [...this.done, { id, type: "message", status: "incomplete", role: "assistant", content }];
  }

  /** Deltas are never parsed, so their text is their size less the envelope of the last one. */
  estimateTokens(): number {
    const last = this.#lastDelta;
    const text = last ? (asString(parseObject(last)?.delta) ?? "") : "";
    const envelope = (last?.length ?? 0) - Buffer.byteLength(text);
    const open = Math.max(this.#deltas, tokensInBytes(this.#deltaBytes - this.#deltas * envelope));
    return estimateOutput(this.done) + open;
  }
}
