import { newId } from "../../support/ids.ts";
import type { JsonObject } from "../../support/json.ts";
import type { Item, ResponseEvent } from "./types.ts";

export type ItemStatus = "completed" | "incomplete";

/** Where an item stands in its response, and the way to the client. */
export interface Slot {
  index: number;
  send(event: ResponseEvent): void;
  /** Takes an event as JSON that lacks its closing brace. */
  sendDelta(unclosed: string): void;
}

/** Deltas are most of a stream, so all but their text is serialised once for each part. */
function deltaStart(type: string, place: JsonObject): string {
  return `${JSON.stringify({ type, ...place }).slice(0, -1)},"delta":`;
}

export interface CallStart {
  type: "function_call" | "custom_tool_call";
  call_id: string;
  name: string;
  namespace?: string;
}

const PARTS = {
  output_text: { list: "content", field: "text", events: "output_text", frame: "content_part" },
  refusal: { list: "content", field: "refusal", events: "refusal", frame: "content_part" },
  reasoning_text: { list: "content", field: "text", events: "reasoning_text", frame: "content_part" },
  summary_text: {
    list: "summary",
    field: "text",
    events: "reasoning_summary_text",
    frame: "reasoning_summary_part",
  },
} as const;

export type PartType = keyof typeof PARTS;

/** A part of a message or of a reasoning item that is still being written. */
export class OpenPart {
  readonly type: PartType;
  readonly #slot: Slot;
  readonly #place: JsonObject;
  readonly #deltaStart: string;
  readonly #annotations: JsonObject[] = [];
  readonly #logprobs: JsonObject[] = [];
  #text = "";

  constructor(slot: Slot, itemId: string, type: PartType, index: number) {
    const { list, events, frame } = PARTS[type];
    this.type = type;
    this.#slot = slot;
    this.#place = { item_id: itemId, output_index: slot.index, [`${list}_index`]: index };
    this.#deltaStart = deltaStart(`response.${events}.delta`, this.#place);
    slot.send({ type: `response.${frame}.added`, ...this.#place, part: this.#snapshot() });
  }

  get text(): string {
    return this.#text;
  }

  append(delta: string, logprobs: readonly JsonObject[] = []): void {
    this.#text += delta;
    for (const logprob of logprobs) this.#logprobs.push(logprob);
    const listed = logprobs.length > 0 ? JSON.stringify(logprobs) : "[]";
    const rest = this.type === "output_text" ? `,"logprobs":${listed}` : "";
    this.#slot.sendDelta(this.#deltaStart + JSON.stringify(delta) + rest);
  }

  annotate(annotation: JsonObject): void {
    this.#slot.send({
      type: "response.output_text.annotation.added",
      ...this.#place,
      annotation_index: this.#annotations.push(annotation) - 1,
      annotation,
    });
  }

  close(): JsonObject {
    const { field, events, frame } = PARTS[this.type];
    const part = this.#snapshot();
    this.#slot.send({
      type: `response.${events}.done`,
      ...this.#place,
      [field]: this.#text,
      ...(this.type === "output_text" && { logprobs: part.logprobs }),
    });
    this.#slot.send({ type: `response.${frame}.done`, ...this.#place, part });
    return part;
  }

  #snapshot(): JsonObject {
    const part = { type: this.type, [PARTS[this.type].field]: this.#text };
    if (this.type !== "output_text") return part;
    return { ...part, annotations: [...this.#annotations], logprobs: [...this.#logprobs] };
  }
}

/** A message or a reasoning item that is still being written. */
export class OpenContent {
  readonly type: "message" | "reasoning";
  /** A reasoning item's `encrypted_content`. Nothing is added to a signed item. */
  signature: string | undefined;
  readonly #slot: Slot;
  readonly #id: string;
  readonly #lists: Record<"content" | "summary", JsonObject[]> = { content: [], summary: [] };
  #part: OpenPart | undefined;

  constructor(slot: Slot, type: "message" | "reasoning") {
    this.type = type;
    this.#slot = slot;
    this.#id = newId(type === "message" ? "msg" : "rs");
    announce(slot, this.#snapshot("in_progress"));
  }

  get text(): string {
    return this.#part?.text ?? "";
  }

  part(type: PartType): OpenPart {
    if (this.#part?.type === type) return this.#part;
    this.#closePart();
    this.#part = new OpenPart(this.#slot, this.#id, type, this.#lists[PARTS[type].list].length);
    return this.#part;
  }

  close(status: ItemStatus): Item {
    this.#closePart();
    return this.#snapshot(status);
  }

  #closePart(): void {
    if (this.#part) this.#lists[PARTS[this.#part.type].list].push(this.#part.close());
  }

  #snapshot(status: string): Item {
    const item = { id: this.#id, type: this.type, status, content: [...this.#lists.content] };
    if (this.type === "message") return { ...item, role: "assistant" };
    const signed = this.signature !== undefined && { encrypted_content: this.signature };
    return { ...item, summary: [...this.#lists.summary], ...signed };
  }
}

const CALLS = {
  function_call: { prefix: "fc", field: "arguments", events: "response.function_call_arguments" },
  custom_tool_call: { prefix: "ctc", field: "input", events: "response.custom_tool_call_input" },
} as const;

/** A tool call whose arguments are still arriving. */
export class OpenCall {
  readonly #slot: Slot;
  readonly #call: CallStart;
  readonly #place: { item_id: string; output_index: number };
  readonly #deltaStart: string;
  #text = "";

  constructor(slot: Slot, call: CallStart) {
    this.#slot = slot;
    this.#call = call;
    this.#place = { item_id: newId(CALLS[call.type].prefix), output_index: slot.index };
    this.#deltaStart = deltaStart(`${CALLS[call.type].events}.delta`, this.#place);
    announce(slot, this.#snapshot("in_progress"));
  }

  append(delta: string): void {
    this.#text += delta;
    this.#slot.sendDelta(this.#deltaStart + JSON.stringify(delta));
  }

  close(status: ItemStatus): Item {
    // Providers send no arguments at all for a tool that takes none, and clients parse them as JSON.
    if (this.#call.type === "function_call" && status === "completed" && !this.#text) this.append("{}");
    const { events, field } = CALLS[this.#call.type];
    this.#slot.send({ type: `${events}.done`, ...this.#place, [field]: this.#text });
    return this.#snapshot(status);
  }

  #snapshot(status: string): Item {
    return { id: this.#place.item_id, ...this.#call, status, [CALLS[this.#call.type].field]: this.#text };
  }
}

export function announce(slot: Slot, item: Item): void {
  slot.send({ type: "response.output_item.added", output_index: slot.index, item });
}
