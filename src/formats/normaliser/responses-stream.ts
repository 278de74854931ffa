import { newId } from "../../support/ids.ts";
import { asCount, asObject, asObjects, asString, type JsonObject } from "../../support/json.ts";
import type { Item, ResponseEvent } from "../responses/types.ts";
import { fill } from "./fill.ts";
import { fillResponse, isFailure } from "./response.ts";
import { StreamedItem, TEXT_KINDS } from "./streamed-item.ts";

const ADDED = "response.output_item.added";
const DONE = "response.output_item.done";

/**
 * Completes one Responses stream from a server that leaves out bookkeeping. It never supplies the last
 * event: a stream that was cut stays cut, and after an error nothing more is filled.
 */
export class ResponsesNormaliser {
  readonly #request: JsonObject;
  readonly #items = new Map<number, StreamedItem>();
  #identity: { id: string; created_at: unknown } | undefined;
  #events: ResponseEvent[] = [];
  #sequence = -1;
  #failed = false;

  constructor(request: JsonObject) {
    this.#request = request;
  }

  /** The events to pass on in this one's place. */
  push(event: ResponseEvent): ResponseEvent[] {
    const response = asObject(event.response);
    this.#failed ||= /^(error|response\.failed)$/.test(event.type) || isFailure(response ?? {});
    if (this.#failed || !event.type.startsWith("response.")) return [event];

    this.#events = [];
    const [, name = "", stage = ""] = /^response\.(?:(.+)\.)?([^.]+)$/.exec(event.type) ?? [];
    if (!this.#identity && event.type !== "response.created") {
      this.#lifecycle({ type: "response.created" }, "created", { id: response?.id });
    }
    if (name === "") this.#lifecycle(event, stage, response ?? {});
    else if (event.type === ADDED) this.#add(event);
    else if (event.type === DONE) this.#finish(event, "completed");
    else this.#withinItem(event, name, stage);
    return this.#events;
  }

  readonly #emit = (event: ResponseEvent): void => {
    this.#sequence = Math.max(this.#sequence + 1, asCount(event.sequence_number) ?? 0);
    this.#events.push({ ...event, sequence_number: this.#sequence });
  };

  #lifecycle(event: ResponseEvent, stage: string, given: JsonObject): void {
    if (!["created", "queued", "in_progress", "completed", "incomplete"].includes(stage)) {
      this.#emit(event);
      return;
    }
    this.#identity ??= {
      id: asString(given.id) ?? newId("resp"),
      created_at: given.created_at ?? Math.floor(Date.now() / 1000),
    };
    const isLast = stage === "completed" || stage === "incomplete";
    const output = isLast ? this.#finalOutput(asObjects(given.output), stage) : given.output;
    const status = stage === "created" ? "in_progress" : stage;
    const response = fillResponse({ ...given, output }, this.#request, { ...this.#identity, status });
    this.#emit({ ...event, response });
  }

  /** The last event's items, under the ids that they were streamed with. */
  #finalOutput(listed: Item[], status: string): Item[] {
    const unlisted = new Set(this.#items.values());
    const output = listed.map((item) => {
      const alike = [...unlisted].filter((streamed) => streamed.item.type === (item.type ?? "message"));
      const streamed =
        alike.find((candidate) => hasId(candidate, item.id ?? item.call_id)) ??
        alike[0] ??
        this.#add({ type: ADDED, item: announced(item) });
      unlisted.delete(streamed);
      if (!streamed.done) streamed.finish({ type: DONE, item }, status);
      return fill({ ...item, id: streamed.mintedId ?? item.id }, streamed.item);
    });
    for (const streamed of unlisted) if (!streamed.done) streamed.finish({ type: DONE }, status);
    return listed.length > 0 ? output : [...unlisted].map((streamed) => streamed.item);
  }

  #add(event: ResponseEvent): StreamedItem {
    const index = asCount(event.output_index) ?? Math.max(-1, ...this.#items.keys()) + 1;
    const streamed = new StreamedItem(event, index, this.#emit);
    this.#items.set(index, streamed);
    return streamed;
  }

  #finish(event: ResponseEvent, status: string): void {
    const item = asObject(event.item) ?? {};
    const streamed =
      this.#find(event, item.id, item.call_id) ??
      this.#openItems(event, item.type).find((open) => !item.call_id || open.item.name === item.name) ??
      this.#add({ type: ADDED, output_index: event.output_index, item: announced(item) });
    streamed.finish(event, status);
  }

  #withinItem(event: ResponseEvent, name: string, stage: string): void {
    const partType = asObject(event.part)?.type;
    const textKind = TEXT_KINDS.find((kind) => kind.name === name && /^(delta|done)$/.test(stage));
    const partKind = TEXT_KINDS.find(
      ({ part }) => part?.events === name && (partType ?? part.type) === part.type,
    );
    const itemType = (textKind ?? partKind)?.itemType;

    let streamed = this.#find(event, event.item_id) ?? this.#openItems(event, itemType).at(-1);
    // A call cannot be announced without its name, which no delta carries.
    if (!streamed && (itemType === "message" || itemType === "reasoning")) {
      const item = { type: itemType, id: event.item_id };
      streamed = this.#add({ type: ADDED, output_index: event.output_index, item });
    }
    if (!streamed) this.#emit(event);
    else if (textKind) streamed.textEvent(event, textKind);
    else if (partKind) streamed.partEvent(event, partKind);
    else streamed.place(event);
  }

  #find(event: ResponseEvent, ...ids: unknown[]): StreamedItem | undefined {
    const index = asCount(event.output_index);
    if (index !== undefined) return this.#items.get(index);
    return [...this.#items.values()].find((streamed) => ids.some((id) => hasId(streamed, id)));
  }

  /** The items that an event which names no index could belong to. */
  #openItems(event: ResponseEvent, type: unknown): StreamedItem[] {
    if (event.output_index !== undefined) return [];
    return [...this.#items.values()].filter(({ item, done }) => !done && (type ?? item.type) === item.type);
  }
}

function hasId({ item }: StreamedItem, id: unknown): boolean {
  return id !== undefined && (item.id === id || item.call_id === id);
}

/** A finished item as it would have been announced. */
function announced(item: Item): Item {
  return "status" in item ? { ...item, status: "in_progress" } : item;
}
