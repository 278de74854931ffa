import { newId } from "../../support/ids.ts";
import { asObject, type JsonObject } from "../../support/json.ts";
import type { CallReport } from "../usage.ts";
import { announce, type CallStart, type ItemStatus, OpenCall, OpenContent, type Slot } from "./open-items.ts";
import { responseObject } from "./response-object.ts";
import type { Item, ResponseEvent } from "./types.ts";
import { toResponsesUsage } from "./usage.ts";

/** Deltas come as their JSON. */
export type Emit = (event: ResponseEvent | Buffer) => void;

export interface Ending {
  /** Why the response is incomplete: `max_output_tokens`, `content_filter`. Absent if it is complete. */
  incomplete?: string;
  /** The provider's reason for a stream that ended in good order, but in failure. */
  failed?: string;
  /** The stop sequence that ended the answer, if the provider names it. */
  stopSequence?: string;
  report?: Partial<CallReport>;
}

/**
 * Turns the steps of a model's answer into a complete, ordered Responses stream. One item is open at a
 * time, and it closes only when the next begins or the response ends: only then is its status known.
 */
export class ResponseBuilder {
  readonly #request: JsonObject;
  readonly #emit: Emit;
  readonly #fields: JsonObject & { id: string };
  readonly #reasoningPart: "summary_text" | "reasoning_text";
  readonly #output: Item[] = [];
  #open: OpenContent | OpenCall | undefined;
  #sequence = 0;

  /** `fields` are set on every response object, over what `request` implies. */
  constructor(request: JsonObject, emit: Emit, fields: JsonObject = {}) {
    this.#request = request;
    this.#emit = emit;
    this.#fields = { id: newId("resp"), created_at: Math.floor(Date.now() / 1000), ...fields };
    // A client that asks for summaries shows those, and hides raw reasoning.
    this.#reasoningPart = asObject(request.reasoning)?.summary ? "summary_text" : "reasoning_text";
  }

  /** The text of the part that is being written, for the offsets of annotations. */
  get openText(): string {
    return this.#open instanceof OpenContent && this.#open.type === "message" ? this.#open.text : "";
  }

  /** Announces the response, once. Every other step implies it. */
  start(): void {
    if (this.#sequence > 0) return;
    for (const type of ["response.created", "response.in_progress"]) {
      this.#send({ type, response: responseObject(this.#request, this.#fields) });
    }
  }

  text(delta: string, logprobs?: readonly JsonObject[]): void {
    if (delta) this.#content("message").part("output_text").append(delta, logprobs);
  }

  annotation(annotation: JsonObject): void {
    this.#content("message").part("output_text").annotate(annotation);
  }

  refusal(delta: string): void {
    if (delta) this.#content("message").part("refusal").append(delta);
  }

  reasoning(delta: string): void {
    if (delta) this.#content("reasoning").part(this.#reasoningPart).append(delta);
  }

  /** Ends the open reasoning item with this `encrypted_content`, or makes an item that holds only that. */
  signature(encryptedContent: string): void {
    this.#content("reasoning").signature = encryptedContent;
  }

  call(call: CallStart): void {
    this.#open = new OpenCall(this.#nextSlot(), call);
  }

  /** More of the open call: JSON for a function, bare text for a custom tool. */
  callDelta(delta: string): void {
    if (delta && this.#open instanceof OpenCall) this.#open.append(delta);
  }

  /** An item that has no deltas. */
  item(item: Item): void {
    announce(this.#nextSlot(), item);
    this.#done(item);
  }

  finish({ incomplete, failed, stopSequence, report = {} }: Ending = {}): void {
    const itemStatus = incomplete || failed ? "incomplete" : "completed";
    const status = failed ? "failed" : itemStatus;
    this.start();
    this.#close(itemStatus);
    const response = responseObject(this.#request, {
      ...this.#fields,
      status,
      incomplete_details: incomplete ? { reason: incomplete } : null,
      error: failed ? failure(failed.slice(0, 100)) : null,
      output: this.#output,
      usage: report.usage ? toResponsesUsage(report.usage, report.cacheWritesByLifetime) : null,
      // Only a client of another format sends `stop`. Some hosts name their own end-of-text token here.
      ...(stopSequence &&
        [this.#request.stop].flat().includes(stopSequence) && { stop_sequence: stopSequence }),
      ...(report.servedModel && { model: report.servedModel }),
      ...(report.serviceTier && { service_tier: report.serviceTier }),
    });
    this.#send({ type: `response.${status}`, response });
  }

  #content(type: OpenContent["type"]): OpenContent {
    const open = this.#open;
    if (open instanceof OpenContent && open.type === type && open.signature === undefined) return open;
    this.#open = new OpenContent(this.#nextSlot(), type);
    return this.#open;
  }

  #nextSlot(): Slot {
    this.start();
    this.#close("completed");
    return {
      index: this.#output.length,
      send: (event) => this.#send(event),
      sendDelta: (unclosed) => this.#emit(Buffer.from(`${unclosed},"sequence_number":${this.#sequence++}}`)),
    };
  }

  #close(status: ItemStatus): void {
    if (this.#open) this.#done(this.#open.close(status));
    this.#open = undefined;
  }

  #done(item: Item): void {
    this.#send({ type: "response.output_item.done", output_index: this.#output.push(item) - 1, item });
  }

  #send(event: ResponseEvent): void {
    event.sequence_number = this.#sequence++;
    this.#emit(event);
  }
}

function failure(reason: string): JsonObject {
  return { code: reason.toLowerCase(), message: `The provider ended the response with '${reason}'.` };
}
