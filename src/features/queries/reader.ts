import type { Bill } from "../../../protocol/bill.ts";
import type { Sink } from "../../core/events/sink.ts";
import { typeOfEvent } from "../../formats/responses/peek.ts";
import type { Item, ResponseEvent } from "../../formats/responses/types.ts";
import type { ApiError } from "../../support/errors.ts";
import { asObject, asString, parseObject } from "../../support/json.ts";
import { messageText, PARAGRAPH } from "./chat-history.ts";
import { type ToolCall, type ToolResult, ToolUses } from "./tool-uses.ts";

/** Receives an answer as it is generated. */
export interface AnswerListener {
  cork(writes: () => void): void;
  /** Called once, before the others. Until then an error can still be the whole reply. */
  start(): void;
  compacting(): void;
  text(text: string): void;
  toolCall(call: ToolCall): void;
  toolResult(result: ToolResult): void;
}

const TEXT_DELTAS = ["response.output_text.delta", "response.refusal.delta"];
const ARGUMENTS_DONE = "response.mcp_call_arguments.done";
const [ITEM_ADDED, ITEM_DONE] = ["response.output_item.added", "response.output_item.done"];
const READ = new Set([...TEXT_DELTAS, ARGUMENTS_DONE, ITEM_ADDED, ITEM_DONE]);

/** The sink of a query. It reduces a response's events to text and tool uses, and keeps the last event. */
export class AnswerReader implements Sink {
  readonly streams: boolean;
  readonly keepsPartialText = true;
  ending: { last: ResponseEvent | ApiError; bill: Bill | undefined } | undefined;
  #started = false;
  readonly #listener: AnswerListener | undefined;
  readonly #uses = new ToolUses();
  /** The places of the messages whose text has begun. */
  readonly #spoken = new Set<unknown>();
  readonly #openCalls = new Map<unknown, Item>();

  constructor(listener: AnswerListener | undefined) {
    this.#listener = listener;
    this.streams = listener !== undefined;
  }

  cork(writes: () => void): void {
    if (this.#listener) this.#listener.cork(writes);
    else writes();
  }

  bytes(event: Buffer, type?: string): void {
    if (!this.#listener) return;
    this.#start();
    const parsed = READ.has(type ?? typeOfEvent(event)) && parseObject(event);
    if (parsed) this.event(parsed as ResponseEvent);
  }

  event({ type, output_index: place, delta, ...event }: ResponseEvent): void {
    if (!this.#listener) return;
    this.#start();
    const item = asObject(event.item);
    if (TEXT_DELTAS.includes(type)) this.#say(place, asString(delta));
    else if (type === ITEM_ADDED && item?.type === "mcp_call") this.#openCalls.set(place, item);
    else if (type === ARGUMENTS_DONE)
      this.#call({ ...this.#openCalls.get(place), arguments: event.arguments });
    else if (type === ITEM_DONE && item) {
      this.#openCalls.delete(place);
      if (!this.#spoken.has(place)) this.#say(place, messageText(item));
      this.#call(item);
      const result = this.#uses.noteResult(item);
      if (result) this.#listener.toolResult(result);
    }
  }

  compacting(): void {
    this.#start();
    this.#listener?.compacting();
  }

  finish(last: ResponseEvent | ApiError, bill: Bill | undefined): void {
    this.ending = { last, bill };
  }

  #start(): void {
    if (this.#started || !this.#listener) return;
    this.#started = true;
    this.#listener.start();
  }

  #say(place: unknown, text: string | undefined): void {
    if (!text) return;
    const isNextMessage = this.#spoken.size > 0 && !this.#spoken.has(place);
    this.#spoken.add(place);
    this.#listener?.text(isNextMessage ? PARAGRAPH + text : text);
  }

  #call(item: Item): void {
    const call = this.#uses.noteCall(item);
    if (call) this.#listener?.toolCall(call);
  }
}
