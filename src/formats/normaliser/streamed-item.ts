import { asCount, asObject, asObjects, asString, type JsonObject } from "../../support/json.ts";
import type { Item, ResponseEvent } from "../responses/types.ts";
import { fill } from "./fill.ts";
import { fillItem, fillPart } from "./response.ts";

/** A text that streams as `response.NAME.delta` and ends with `response.NAME.done`. */
export interface TextKind {
  name: string;
  itemType: string;
  /** The field that holds the whole text: in the `done` event, and in the part or else the item. */
  field: string;
  part?: { type: string; list: "content" | "summary"; events: string };
}

const CONTENT = { list: "content", events: "content_part" } as const;

export const TEXT_KINDS: readonly TextKind[] = [
  { name: "output_text", itemType: "message", field: "text", part: { type: "output_text", ...CONTENT } },
  { name: "refusal", itemType: "message", field: "refusal", part: { type: "refusal", ...CONTENT } },
  {
    name: "reasoning_text",
    itemType: "reasoning",
    field: "text",
    part: { type: "reasoning_text", ...CONTENT },
  },
  {
    name: "reasoning_summary_text",
    itemType: "reasoning",
    field: "text",
    part: { type: "summary_text", list: "summary", events: "reasoning_summary_part" },
  },
  { name: "function_call_arguments", itemType: "function_call", field: "arguments" },
  { name: "custom_tool_call_input", itemType: "custom_tool_call", field: "input" },
];

interface StreamedText {
  kind: TextKind;
  index: number;
  text: string;
  textDone: boolean;
  partDone: boolean;
}

/** One output item of a stream: it places each event of the item, and supplies those that never came. */
export class StreamedItem {
  readonly #outputIndex: number;
  readonly #emit: (event: ResponseEvent) => void;
  readonly #texts: StreamedText[] = [];
  /** Set if the item was announced with no id. The client knows it by ours then, whatever comes later. */
  readonly mintedId: unknown;
  item: Item;
  done = false;

  constructor(added: ResponseEvent, outputIndex: number, emit: (event: ResponseEvent) => void) {
    this.item = fillItem(asObject(added.item) ?? {}, "in_progress");
    this.mintedId = asObject(added.item)?.id ? undefined : this.item.id;
    this.#outputIndex = outputIndex;
    this.#emit = emit;
    emit({ ...added, output_index: outputIndex, item: this.item });
  }

  /** An event that needs only to be told which item it belongs to. */
  place(event: ResponseEvent, defaults: JsonObject = {}): void {
    const filled = fill(event, { item_id: this.item.id, output_index: this.#outputIndex, ...defaults });
    this.#emit({ ...filled, type: event.type, item_id: this.mintedId ?? filled.item_id });
  }

  textEvent(event: ResponseEvent, kind: TextKind): void {
    const text = this.#find(event, kind) ?? this.#begin(event, kind, true);
    const isDelta = event.type.endsWith(".delta");
    text.text = isDelta
      ? text.text + (asString(event.delta) ?? "")
      : (asString(event[kind.field]) ?? text.text);
    text.textDone ||= !isDelta;
    this.place(event, {
      ...position(text),
      ...(!isDelta && { [kind.field]: text.text }),
      ...(kind.name === "output_text" && { logprobs: [] }),
    });
  }

  partEvent(event: ResponseEvent, kind: TextKind): void {
    const part = asObject(event.part) ?? {};
    const isAdded = event.type.endsWith(".added");
    const text = isAdded
      ? this.#begin(event, kind, false)
      : (this.#find(event, kind) ?? this.#begin(event, kind, true));
    if (!isAdded) {
      text.text = asString(part[kind.field]) ?? text.text;
      this.#endText(text);
      text.partDone = true;
    }
    this.place({ ...event, part: fillPart(fill(part, partOf(text))) }, position(text));
  }

  /** Sends the `done` events that are still owed, then `event`. What its item lacks comes from the deltas. */
  finish(event: ResponseEvent, status: string): void {
    const given = asObject(event.item) ?? {};
    const item = fill(given, { ...this.item, ...("status" in this.item && { status }) });
    const callKind = TEXT_KINDS.find((kind) => !kind.part && kind.itemType === item.type);
    if (callKind && this.#texts.length === 0) this.#begin(event, callKind, false);

    for (const text of this.#texts) {
      const { field, part } = text.kind;
      if (part) {
        const parts = asObjects(item[part.list]);
        text.text = asString(parts[text.index]?.[field]) || text.text;
        if (parts.length === text.index) item[part.list] = [...parts, partOf(text)];
      } else {
        text.text = asString(item[field]) || text.text;
        item[field] = text.text;
      }
      if (part && !text.partDone) {
        const done = { type: `response.${part.events}.done`, ...position(text) };
        this.partEvent({ ...done, part: asObjects(item[part.list])[text.index] }, text.kind);
      }
      this.#endText(text);
    }
    this.item = fillItem({ ...item, id: this.mintedId ?? item.id }, status);
    this.done = true;
    this.#emit({ ...event, output_index: this.#outputIndex, item: this.item });
  }

  #endText(text: StreamedText): void {
    if (!text.textDone)
      this.textEvent({ type: `response.${text.kind.name}.done`, ...position(text) }, text.kind);
  }

  #find(event: ResponseEvent, kind: TextKind): StreamedText | undefined {
    const index = givenIndex(event, kind);
    return this.#texts.findLast((text) => text.kind === kind && (index ?? text.index) === text.index);
  }

  #begin(event: ResponseEvent, kind: TextKind, announce: boolean): StreamedText {
    const siblings = this.#texts.filter((text) => text.kind.part?.list === kind.part?.list);
    const index = givenIndex(event, kind) ?? siblings.length;
    const text = { kind, index, text: "", textDone: false, partDone: false };
    this.#texts.push(text);
    if (announce && kind.part) {
      this.place({ type: `response.${kind.part.events}.added`, part: partOf(text) }, position(text));
    }
    return text;
  }
}

function givenIndex(event: ResponseEvent, { part }: TextKind): number | undefined {
  return part && asCount(event[`${part.list}_index`]);
}

function position({ kind, index }: StreamedText): JsonObject {
  return kind.part ? { [`${kind.part.list}_index`]: index } : {};
}

function partOf({ kind, text }: StreamedText): JsonObject {
  return fillPart({ type: kind.part?.type, [kind.field]: text });
}
