import { MAX_VALUES } from "../../../protocol/constants.ts";
import { parseEmbeddedJson } from "../../support/client-json.ts";
import { asObject, asObjects, asString, asText, type JsonObject } from "../../support/json.ts";
import { measureJson } from "../../support/json-bounds.ts";
import { invalid } from "../../support/validate.ts";
import { DRAWN_IMAGE_CAPTION, generatedImage } from "../responses/images.ts";
import { portableResult } from "../responses/items.ts";
import type { Item } from "../responses/types.ts";
import {
  type Content,
  isText,
  joinText,
  type Media,
  readContent,
  stringAt,
  type Text,
  text,
} from "./content.ts";
import type { ToolNames } from "./names.ts";
import { unsupported, type Warnings } from "./warnings.ts";

export interface Reasoning {
  type: "reasoning";
  text: string;
  blob: string | undefined;
}

/** A call holds its own result, as every provider wants results straight after their calls. */
export interface Call {
  type: "call";
  id: string;
  wireName: string;
  arguments: string;
  result: Content[];
}

/** An image that the model drew. */
export interface Drawing extends Media {
  type: "image";
}

export interface AssistantTurn {
  role: "assistant";
  parts: Array<Text | Reasoning | Call | Drawing>;
}

export type TranscriptTurn =
  AssistantTurn | { role: "user"; content: Content[] } | { role: "system" | "developer"; text: string };

interface OpenCall {
  call: Call;
  item: Item;
  param: string;
}

/** Reads a history of items as the turns that every other API is made of. */
export function readTurns(input: readonly Item[], names: ToolNames, warnings: Warnings): TranscriptTurn[] {
  const reader = new TurnReader(names, warnings);
  input.forEach((item, index) => {
    reader.read(item, `input[${index}]`);
  });
  return reader.end();
}

export function callsOf(turn: AssistantTurn): Call[] {
  return turn.parts.filter((part) => part.type === "call");
}

/** The turn's images, for APIs that take images only from the user. */
export function drawingsOf(turn: AssistantTurn): Content[] {
  return turn.parts.flatMap((part) => (part.type === "image" ? [text(DRAWN_IMAGE_CAPTION), part] : []));
}

/** For APIs that take arguments as an object. What a model once wrote wrongly must not block the thread. */
export function argumentsOf(call: Call): JsonObject {
  return parseEmbeddedJson(call.arguments || "{}") ?? { malformed_arguments: call.arguments };
}

class TurnReader {
  readonly #names: ToolNames;
  readonly #warnings: Warnings;
  readonly #turns: TranscriptTurn[] = [];
  readonly #unanswered = new Map<string, OpenCall[]>();
  readonly #answered = new Map<string, Call>();
  #speaking: AssistantTurn | undefined;
  #argumentValues = 0;

  constructor(names: ToolNames, warnings: Warnings) {
    this.#names = names;
    this.#warnings = warnings;
  }

  read(item: Item, param: string): void {
    const type = asString(item.type) ?? "message";
    if (type === "message") this.#message(item, param);
    else if (type === "reasoning") this.#assistant().parts.push(readReasoning(item));
    else if (type === "item_reference") throw unsupported(param, "a reference to an item");
    else if (type === "function_call") this.#call(item, param, stringAt(item, "arguments", param));
    else if (type === "custom_tool_call") {
      this.#call(item, param, JSON.stringify({ input: stringAt(item, "input", param) }));
    } else if (type === "function_call_output" || type === "custom_tool_call_output") {
      this.#result(item, param, readContent(item.output, `${param}.output`));
    } else if (type === "tool_search_call" && item.call_id) {
      this.#call({ ...item, name: "tool_search" }, param, JSON.stringify(item.arguments ?? {}));
    } else if (type === "tool_search_output" && item.call_id) {
      this.#result(item, param, [text(`Tools now available: ${this.#toolList(item)}`)]);
    } else if (type !== "additional_tools") this.#readUncommon(type, item, param);
  }

  /** An item of a type that only the Responses API has. */
  #readUncommon(type: string, item: Item, param: string): void {
    const image = generatedImage(item);
    const { type: _type, id: _id, call_id, status: _status, ...fields } = item;
    if (image) this.#assistant().parts.push({ type: "image", source: image, param });
    else if (type.includes("compaction") && type !== "compaction_trigger") {
      throw unsupported(
        param,
        "another provider's compaction item, which stands for the conversation so far",
      );
    } else if (call_id && type.endsWith("_call")) {
      this.#call({ ...item, name: type }, param, JSON.stringify(fields));
    } else if (call_id && type.endsWith("_output")) {
      // A computer's output is a screenshot.
      const image_url = asObject(item.output)?.image_url;
      const output = image_url ? [{ type: "input_image", image_url }] : asText(item.output ?? "");
      this.#result(item, param, readContent(output, `${param}.output`));
    } else {
      const portable = portableResult(item);
      for (const each of portable) this.read(each, param);
      if (portable.length === 0) {
        this.#warnings.ignored(`input.${type}`, "Items of this type are left out for this provider.");
      }
    }
  }

  end(): TranscriptTurn[] {
    const cut = new Set<unknown>();
    for (const { call, item, param } of [...this.#unanswered.values()].flat()) {
      // A call that was cut short is never run, so no output is owed for it.
      if (item.status !== "incomplete") throw invalid(param, `no tool output was found for call ${call.id}`);
      cut.add(call);
    }
    for (const turn of cut.size > 0 ? this.#turns : []) {
      if (turn.role === "assistant") turn.parts = turn.parts.filter((part) => !cut.has(part));
    }
    // Reasoning alone is what remains of a cut turn, and providers refuse a message with nothing in it.
    return this.#turns.filter(
      (turn) => turn.role !== "assistant" || turn.parts.some((part) => part.type !== "reasoning"),
    );
  }

  #assistant(): AssistantTurn {
    if (!this.#speaking) {
      this.#speaking = { role: "assistant", parts: [] };
      this.#turns.push(this.#speaking);
    }
    return this.#speaking;
  }

  #add(turn: TranscriptTurn): void {
    this.#speaking = undefined;
    this.#turns.push(turn);
  }

  #message({ role, content: given }: Item, param: string): void {
    if (role !== "user" && role !== "assistant" && role !== "system" && role !== "developer") {
      throw invalid(`${param}.role`, "expected user, assistant, system or developer");
    }
    const content = readContent(given, `${param}.content`);
    const media = content.find((part) => part.type !== "text");
    if (role === "user") this.#add({ role, content });
    else if (media) throw unsupported(media.param, `anything but text in a message of role ${role}`);
    else if (role !== "assistant") this.#add({ role, text: joinText(content) });
    else for (const part of content.filter(isText)) if (part.text) this.#assistant().parts.push(part);
  }

  #call(item: Item, param: string, args: string): void {
    this.#argumentValues += measureJson(args).values;
    if (this.#argumentValues > MAX_VALUES)
      throw invalid(param, `the calls' arguments hold more than ${MAX_VALUES} values`);
    const id = stringAt(item, "call_id", param);
    const wireName = this.#names.of(stringAt(item, "name", param), asString(item.namespace));
    const call: Call = { type: "call", id, wireName, arguments: args, result: [] };
    this.#assistant().parts.push(call);
    const waiting = this.#unanswered.get(id) ?? [];
    waiting.push({ call, item, param });
    this.#unanswered.set(id, waiting);
  }

  #result(item: Item, param: string, content: Content[]): void {
    const id = stringAt(item, "call_id", param);
    // A running tool may report more than once.
    const call = this.#unanswered.get(id)?.shift()?.call ?? this.#answered.get(id);
    if (!call) throw invalid(param, `no tool call was found for the output with call_id ${id}`);
    for (const part of content) call.result.push(part);
    this.#answered.set(id, call);
    this.#speaking = undefined;
  }

  #toolList(output: Item): string {
    const names = asObjects(output.tools).flatMap((tool) =>
      tool.type === "namespace"
        ? asObjects(tool.tools).map(({ name }) => this.#names.of(asText(name), asString(tool.name)))
        : this.#names.of(asText(tool.name ?? tool.type)),
    );
    return names.join(", ") || "none";
  }
}

function readReasoning(item: Item): Reasoning {
  const textOf = (parts: unknown): string =>
    asObjects(parts)
      .map((part) => asString(part.text) ?? "")
      .join("\n\n");
  return {
    type: "reasoning",
    text: textOf(item.content) || textOf(item.summary),
    blob: asString(item.encrypted_content),
  };
}
