import { asCount, asObject, asObjects, asString, type JsonObject } from "../../support/json.ts";
import type { Item, ResponseEvent } from "../responses/types.ts";
import { type Channel, isToolCall, SUMMARY_SEPARATOR, textsOf } from "./output.ts";

/** A Responses stream in the few steps that other formats need. One item is open at a time. */
export type OutputChange =
  | { kind: "start"; response: JsonObject }
  | { kind: "open"; item: Item }
  | { kind: "delta"; channel: Channel; text: string; logprobs?: unknown }
  | { kind: "close"; item: Item }
  | { kind: "end"; response: JsonObject; output: Item[] };

const CHANNELS = new Map<string, Channel>([
  ["response.output_text.delta", "text"],
  ["response.refusal.delta", "refusal"],
  ["response.reasoning.delta", "reasoning"],
  ["response.reasoning_text.delta", "reasoning"],
  ["response.reasoning_summary_text.delta", "reasoning"],
  ["response.function_call_arguments.delta", "arguments"],
  ["response.custom_tool_call_input.delta", "arguments"],
]);

interface Slot {
  item: Item;
  done: boolean;
  /** How much of each channel's text has been passed on. */
  sent: Partial<Record<Channel, number>>;
  summaryIndex: number;
  /** It lost a delta while it waited, so the rest of its text is taken from the finished item. */
  skipped: boolean;
}

/**
 * Puts items in sequence, since a provider may interleave parallel calls and Messages blocks cannot
 * overlap. Text that came in no delta is taken from the finished item.
 */
export class OutputReader {
  readonly #slots = new Map<number, Slot>();
  /** The items still to be closed. The first is open. */
  readonly #queue: Slot[] = [];
  #steps: OutputChange[] = [];
  #started = false;

  read(event: ResponseEvent): OutputChange[] {
    this.#steps = [];
    const channel = CHANNELS.get(event.type);
    const index = asCount(event.output_index) ?? 0;
    const response = asObject(event.response);
    if (response && !this.#started) {
      this.#started = true;
      this.#steps.push({ kind: "start", response });
    }
    if (channel) this.#delta(this.#slots.get(index), channel, event);
    else if (event.type === "response.output_item.added") this.#add(index, asObject(event.item) ?? {});
    else if (event.type === "response.output_item.done") this.#finish(index, asObject(event.item) ?? {});
    else if (response && /^response\.(completed|incomplete)$/.test(event.type)) this.#end(response);
    return this.#steps;
  }

  #add(index: number, item: Item): Slot {
    const slot: Slot = { item, done: false, sent: {}, summaryIndex: 0, skipped: false };
    this.#slots.set(index, slot);
    this.#enqueue(slot);
    return slot;
  }

  #enqueue(slot: Slot): void {
    const [open] = this.#queue;
    // Some servers finish every item only at the end, and what follows their text must not wait for that.
    if (open && this.#queue.length === 1 && !isToolCall(open.item) && Object.keys(open.sent).length > 0) {
      this.#queue.shift();
      this.#steps.push({ kind: "close", item: open.item });
    }
    if (this.#queue.push(slot) === 1) this.#steps.push({ kind: "open", item: slot.item });
  }

  #delta(slot: Slot | undefined, channel: Channel, event: ResponseEvent): void {
    if (!slot) return;
    slot.skipped ||= slot !== this.#queue[0];
    const text = asString(event.delta);
    if (slot.skipped || !text) return;
    const summaryIndex = asCount(event.summary_index) ?? slot.summaryIndex;
    const separator = summaryIndex > slot.summaryIndex ? SUMMARY_SEPARATOR : "";
    slot.summaryIndex = summaryIndex;
    slot.sent[channel] = (slot.sent[channel] ?? 0) + separator.length + text.length;
    this.#steps.push({ kind: "delta", channel, text: separator + text, logprobs: event.logprobs });
  }

  #finish(index: number, item: Item): void {
    const slot = this.#slots.get(index) ?? this.#add(index, item);
    if (slot.done) return;
    slot.item = item;
    slot.done = true;
    const hasMore = Boolean(item.encrypted_content) || unsent(slot).length > 0;
    if (hasMore && !this.#queue.includes(slot)) this.#enqueue(slot);

    for (let open = this.#queue[0]; open?.done; open = this.#queue[0]) {
      this.#steps.push(...unsent(open), { kind: "close", item: open.item });
      this.#queue.shift();
      if (this.#queue[0]) this.#steps.push({ kind: "open", item: this.#queue[0].item });
    }
  }

  #end(response: JsonObject): void {
    // By position only when the two agree: some providers list other items at the end than they streamed.
    const listed = asObjects(response.output);
    const streamed = [...this.#slots];
    const agree = streamed.every(([index, slot]) => listed[index]?.type === slot.item.type);
    if (agree) for (const [index, item] of listed.entries()) this.#finish(index, item);
    else for (const [index, slot] of streamed) this.#finish(index, slot.item);
    this.#steps.push({ kind: "end", response, output: [...this.#slots.values()].map((slot) => slot.item) });
  }
}

function unsent({ item, sent }: Slot): OutputChange[] {
  return (Object.entries(textsOf(item)) as [Channel, string | undefined][]).flatMap(([channel, whole]) => {
    const text = whole?.slice(sent[channel] ?? 0);
    return text ? [{ kind: "delta", channel, text }] : [];
  });
}
