import { responseObject } from "../../formats/responses/response-object.ts";
import type { Item } from "../../formats/responses/types.ts";
import { toResponsesUsage } from "../../formats/responses/usage.ts";
import { NO_USAGE } from "../../formats/usage.ts";
import { newId } from "../../support/ids.ts";
import { asObject, type JsonObject, parseObject } from "../../support/json.ts";
import { type Fault, openAiError } from "../fault.ts";
import type { Part } from "../parts.ts";
import type { Ending, ReplyWriter } from "../playback.ts";
import type { Provider } from "../provider.ts";
import type { Reply, TokenCounts } from "../types.ts";

/** How one kind of output streams. The kinds differ only in their names. */
interface ItemShape {
  idPrefix: string;
  /** The item, which is empty while `text` is undefined. */
  item(text?: string): Item;
  /** The stem of its `.delta` and `.done` events, and the field in which `.done` repeats the whole. */
  stream: string;
  wholeField: string;
  streamFields?: JsonObject;
  /** Where the text sits in a part of the item, with `.added` and `.done` events of its own. */
  inner?: { events: string; index: JsonObject; part(text: string): JsonObject };
}

function shapeOf(part: Part): ItemShape {
  if (part.kind !== "tool") return part.kind === "text" ? MESSAGE : REASONING;
  const { name, namespace, custom } = part.tool;
  const [type, idPrefix, field] = custom
    ? ["custom_tool_call", "ctc", "input"]
    : ["function_call", "fc", "arguments"];
  return {
    idPrefix,
    item: (text = "") => ({
      type,
      call_id: part.callId,
      name,
      ...(namespace && { namespace }),
      [field]: text,
    }),
    stream: `response.${type}_${field}`,
    wholeField: field,
  };
}

const channelText = (text: string): JsonObject => ({
  type: "output_text",
  text,
  annotations: [],
  logprobs: [],
});
const summaryText = (text: string): JsonObject => ({ type: "summary_text", text });

const MESSAGE: ItemShape = {
  idPrefix: "msg",
  item: (text) => ({
    type: "message",
    role: "assistant",
    content: text === undefined ? [] : [channelText(text)],
  }),
  stream: "response.output_text",
  wholeField: "text",
  streamFields: { logprobs: [] },
  inner: { events: "response.content_part", index: { content_index: 0 }, part: channelText },
};

const REASONING: ItemShape = {
  idPrefix: "rs",
  item: (text) => ({ type: "reasoning", summary: text === undefined ? [] : [summaryText(text)] }),
  stream: "response.reasoning_summary_text",
  wholeField: "text",
  inner: { events: "response.reasoning_summary_part", index: { summary_index: 0 }, part: summaryText },
};

export interface EventSink {
  send(data: string, type?: string): void;
  /** Follows the last event, with the response that it carried. */
  end(response: JsonObject | undefined): void;
}

/** Writes a reply as the Responses event stream. */
export class ResponsesWriter implements ReplyWriter {
  readonly id = newId("resp");
  readonly #body: JsonObject;
  readonly #provider: Provider;
  readonly #sink: EventSink;
  readonly #output: Item[] = [];
  #identity: JsonObject = {};
  #itemId = "";
  #sequenceNumber = 0;

  constructor(body: JsonObject, provider: Provider, sink: EventSink) {
    this.#body = body;
    this.#provider = provider;
    this.#sink = sink;
  }

  emit(type: string, fields: JsonObject): void {
    const event = {
      type,
      ...fields,
      sequence_number: this.#sequenceNumber++,
      stream_id: this.#body.stream_id,
    };
    this.#sink.send(JSON.stringify(event), type);
  }

  begin({ model, serviceTier = "default" }: Reply): string {
    const createdAt = Math.floor(Date.now() / 1000);
    this.#identity = { model: model ?? this.#body.model, service_tier: serviceTier, created_at: createdAt };
    const response = this.#response({});
    this.emit("response.created", { response });
    this.emit("response.in_progress", { response });
    return this.id;
  }

  openPart(part: Part): void {
    const { idPrefix, item, inner } = shapeOf(part);
    this.#itemId = newId(idPrefix);
    this.emit("response.output_item.added", {
      output_index: this.#output.length,
      item: { id: this.#itemId, ...item(), ...(part.kind !== "reasoning" && { status: "in_progress" }) },
    });
    if (inner) this.#emitInItem(`${inner.events}.added`, { ...inner.index, part: inner.part("") });
  }

  delta(delta: string, part: Part): void {
    const { stream, streamFields, inner } = shapeOf(part);
    this.#emitInItem(`${stream}.delta`, { ...inner?.index, delta, ...streamFields });
  }

  closePart(part: Part, whole: boolean): void {
    const { item, stream, wholeField, streamFields, inner } = shapeOf(part);
    const text = part.deltas.join("");
    this.#emitInItem(`${stream}.done`, { ...inner?.index, [wholeField]: text, ...streamFields });
    if (inner) this.#emitInItem(`${inner.events}.done`, { ...inner.index, part: inner.part(text) });

    const done: Item = { id: this.#itemId, ...item(text) };
    if (part.kind !== "reasoning") done.status = whole ? "completed" : "incomplete";
    else if ([this.#body.include].flat().includes("reasoning.encrypted_content")) {
      done.encrypted_content = this.#provider.seal(text);
    }
    this.emit("response.output_item.done", { output_index: this.#output.length, item: done });
    this.#output.push(done);
  }

  end({ usage, incomplete }: Ending): void {
    if (incomplete === undefined) this.#finish("completed", usage, {});
    else this.#finish("incomplete", usage, { incomplete_details: { reason: incomplete } });
  }

  fail(fault: Fault, usage: TokenCounts | null): void {
    this.emit("error", { error: openAiError(fault) });
    this.#finish("failed", usage, { error: { code: fault.code, message: fault.message } });
  }

  raw(line: string): void {
    this.#sink.send(line);
  }

  endRaw(lines: string[]): unknown {
    const response = asObject(parseObject(lines.at(-1) ?? "")?.response);
    this.#sink.end(response);
    return response?.id;
  }

  #finish(status: string, usage: TokenCounts | null, fields: JsonObject): void {
    const response = this.#response({ status, usage: usage && wireUsage(usage), ...fields });
    this.emit(`response.${status}`, { response });
    this.#sink.end(response);
  }

  #emitInItem(type: string, fields: JsonObject): void {
    this.emit(type, { item_id: this.#itemId, output_index: this.#output.length, ...fields });
  }

  #response(fields: JsonObject): JsonObject {
    return responseObject(this.#body, { id: this.id, ...this.#identity, output: this.#output, ...fields });
  }
}

export function wireUsage(usage: TokenCounts): JsonObject {
  return toResponsesUsage({ ...NO_USAGE, ...usage, estimated: false });
}
