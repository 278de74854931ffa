import { newId } from "../../support/ids.ts";
import { asCount, asObject, asObjects, isObject, type JsonObject } from "../../support/json.ts";
import { fill, withTotal } from "./fill.ts";

interface ChoiceState {
  started: boolean;
  /** The index of each tool call so far, by its id. */
  calls: Map<unknown, number>;
  lastCall: number;
}

/** Fills the bookkeeping of one Chat or Completions reply: of its chunks in turn, or of its whole body. */
export class ChatNormaliser {
  readonly #isChat: boolean;
  readonly #choices = new Map<number, ChoiceState>();
  #envelope: JsonObject;

  constructor(format: "chat" | "completions", model: string) {
    this.#isChat = format === "chat";
    const id = newId(this.#isChat ? "chatcmpl" : "cmpl");
    this.#envelope = { id, created: Math.floor(Date.now() / 1000), model };
  }

  chunk(chunk: JsonObject): JsonObject {
    if (chunk.error || !(Array.isArray(chunk.choices) || isObject(chunk.usage))) return chunk;
    return this.#fill(chunk, "chat.completion.chunk", (choice) => ({
      delta: this.#delta(asObject(choice.delta) ?? {}, asCount(choice.index) ?? 0),
    }));
  }

  body(body: JsonObject): JsonObject {
    const answers = (choice: JsonObject): boolean => isObject(choice.message) || "text" in choice;
    if (body.error || !asObjects(body.choices).some(answers)) return body;
    return this.#fill(body, "chat.completion", (choice) => {
      const message = fill(asObject(choice.message) ?? {}, {
        role: "assistant",
        content: null,
        refusal: null,
      });
      if (Array.isArray(message.tool_calls)) message.tool_calls = asObjects(message.tool_calls).map(fillCall);
      return { message };
    });
  }

  #fill(reply: JsonObject, chatObject: string, chatFields: (choice: JsonObject) => JsonObject): JsonObject {
    const { id, created, model } = this.#envelope;
    this.#envelope = { id: reply.id || id, created: reply.created || created, model: reply.model || model };
    const choices = asObjects(reply.choices).map((given, index) => {
      const choice = fill(given, { index, logprobs: null, finish_reason: null });
      return this.#isChat ? { ...choice, ...chatFields(choice) } : fill(choice, { text: "" });
    });
    const object = reply.object || (this.#isChat ? chatObject : "text_completion");
    const usage = asObject(reply.usage);
    return {
      ...reply,
      ...this.#envelope,
      object,
      choices,
      ...(usage && { usage: withTotal(usage, "prompt_tokens", "completion_tokens") }),
    };
  }

  #delta(given: JsonObject, choiceIndex: number): JsonObject {
    const state = this.#choices.get(choiceIndex) ?? { started: false, calls: new Map(), lastCall: -1 };
    this.#choices.set(choiceIndex, state);
    const delta = fill(given, state.started ? {} : { role: "assistant" });
    state.started = true;
    if (Array.isArray(delta.tool_calls)) {
      delta.tool_calls = asObjects(delta.tool_calls).map((call) => placeCall(call, state));
    }
    return delta;
  }
}

/** Without an index, a piece starts a call if it brings a new id or a name, and else continues the last. */
function placeCall(call: JsonObject, state: ChoiceState): JsonObject {
  const starts = Boolean(call.id || asObject(call.function)?.name) || state.lastCall < 0;
  const index =
    asCount(call.index) ?? state.calls.get(call.id) ?? (starts ? state.calls.size : state.lastCall);
  state.lastCall = index;
  if ([...state.calls.values()].includes(index)) return { ...call, index };
  const first = fillCall(call);
  state.calls.set(first.id, index);
  return { ...first, index };
}

function fillCall(call: JsonObject): JsonObject {
  return { ...call, id: call.id || newId("call"), type: call.type ?? (call.custom ? "custom" : "function") };
}
